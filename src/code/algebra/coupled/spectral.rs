//! Undoing couplings between the Fourier transforms of the stored cells, where racks have 3 or 5 nodes.
//!
//! The transforms then read and write the shards themselves, local parities included.

use super::grid::Grid;
use super::joint::Cells;
use super::lanes::Lanes;
use super::unwind::Unwinder;
use crate::code::algebra::Construction;
use crate::code::algebra::spectrum::Spectra;
use crate::engine::Circuit;
use crate::error::Result;

/// Teaches every cell of the racks `targets` all of its nodes, from the complete cells of the racks
/// `sources`. `solve` fills in the targets' rows. None if the racks have no such transform, or if it fails.
pub(super) fn through_spectra(
    code: &Construction,
    (circuit, cells): (&mut Circuit, &mut Cells<'_>),
    (sources, targets): (&[usize], &[usize]),
    solve: impl FnOnce(&mut Unwinder<'_>, &mut Circuit, &mut Grid) -> Result<()>,
) -> Option<()> {
    let (base, rows) = (code.base.as_deref()?, code.shape.rows());
    let spectra = Spectra::new(base, 0)?;
    let scales = (0..base.shape.racks()).map(|fibre| spectra.scales(fibre, rows));
    let lanes = Lanes::ScaledRows(scales.collect::<Option<_>>()?);
    let mut grid = Grid::new(circuit, code, rows);
    for &rack in sources {
        for (position, word) in cells[rack]
            .iter_mut()
            .enumerate()
            .filter(|cell| cell.1.is_complete())
        {
            word.complete(circuit, 0..rows);
            let fibre = code.fibre_number(position, rack);
            let spectrum = spectra.analyse(circuit, word, (fibre, rows))?;
            grid.set((rack, position), spectrum.into_iter().enumerate());
        }
    }
    solve(&mut Unwinder::new(code, lanes).ok()?, circuit, &mut grid).ok()?;
    for &rack in targets {
        for (position, word) in cells[rack].iter_mut().enumerate() {
            let spectrum = Vec::from_iter(grid.get((rack, position)).map(|lane| lane.1));
            (spectrum.len() == rows).then_some(())?;
            spectra.synthesize(
                circuit,
                word,
                (code.fibre_number(position, rack), rows),
                spectrum,
            )?;
        }
    }
    Some(())
}
