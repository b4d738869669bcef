//! One rack from a half or a quarter of the layers.
//!
//! Take the layers in which the rack's own digits spell its place in its cluster, and undo the
//! couplings along those digits. That is a codeword of a code with fewer couplings, so K racks outside
//! the cluster give what its racks held there. Each of those words is one cell of the lost rack, plus
//! cells of the cluster's other racks.

use std::collections::BTreeSet;

use super::grid::{Grid, Layer};
use super::joint::{Cells, finish};
use super::lanes::Lanes;
use super::spectral::through_spectra;
use super::unwind::Unwinder;
use crate::code::algebra::Construction;
use crate::code::family::{Cell, Couplings};
use crate::code::loss::ResolvedLoss;
use crate::engine::{Circuit, Value};
use crate::error::Result;

/// How one rack is repaired. Its cells name layers by the number that their digits spell.
#[derive(Clone)]
pub(crate) struct Slice {
    pub(crate) target: usize,
    /// The racks outside its cluster that are decoded from, phantoms included.
    sources: Vec<usize>,
}

/// The layers that the repair of `target` decodes, ascending.
fn layers_of(couplings: &Couplings, target: usize) -> impl Iterator<Item = usize> + Clone {
    let (mask, sides) = couplings.sides(target);
    (0..couplings.layers()).filter(move |layer| layer & mask == sides)
}

/// The stored cells whose sum is `rack` in `layer`, with the couplings on the digits of `target` undone.
fn terms(couplings: &Couplings, target: usize, rack: usize, layer: usize) -> Vec<Cell> {
    match couplings.sides(rack).0 == couplings.sides(target).0 {
        true => couplings.uncoupled(rack, layer),
        false => vec![(rack, layer)],
    }
}

impl Slice {
    /// The repair of `target` that adds the fewest cells to `read`, from the racks `helpers` alone,
    /// of which the earlier win a tie. None if they do not suffice, and `read` is then unspecified.
    pub(crate) fn choose(
        code: &Construction,
        target: usize,
        helpers: &[usize],
        read: &mut BTreeSet<Cell>,
    ) -> Option<Self> {
        let (couplings, racks) = (code.couplings(), code.shape.racks());
        let cells_for = |rack: usize| {
            let layers = layers_of(couplings, target);
            let cells = layers.flat_map(|layer| terms(couplings, target, rack, layer));
            Vec::from_iter(cells.filter(|cell| cell.0 < racks))
        };
        let can_read = |cells: &[Cell]| cells.iter().all(|cell| helpers.contains(&cell.0));
        let cluster = couplings.cluster(target);
        let inside = cluster.iter().flat_map(|&rack| cells_for(rack));
        let inside = Vec::from_iter(inside.filter(|cell| cell.0 != target));
        (cluster.len() > 1 && can_read(&inside)).then_some(())?;
        read.extend(inside);

        let outside = (0..racks + couplings.phantoms()).filter(|rack| !cluster.contains(rack));
        let mut choices = Vec::from_iter(outside.map(|rack| (rack, cells_for(rack))));
        choices.retain(|choice| can_read(&choice.1));
        choices.sort_by_cached_key(|(_, cells)| {
            let added = cells.iter().filter(|cell| !read.contains(cell)).count();
            let place = |cell: &Cell| helpers.iter().position(|&rack| rack == cell.0);
            (added, cells.iter().filter_map(place).max())
        });
        let chosen = choices.get(..code.shape.data_racks() + couplings.phantoms())?;
        read.extend(chosen.iter().flat_map(|choice| &choice.1));
        Some(Self {
            target,
            sources: chosen.iter().map(|choice| choice.0).collect(),
        })
    }

    /// The cheapest circuit that writes the shards of `loss`, whose racks `slices` repair. `start` gives a
    /// circuit that has read its inputs, and what each cell then knows.
    pub(crate) fn cheapest<'a>(
        slices: &[Self],
        code: &'a Construction,
        loss: &ResolvedLoss,
        start: impl Fn() -> (Circuit, Cells<'a>),
    ) -> Result<Circuit> {
        let targets = Vec::from_iter(slices.iter().map(|slice| slice.target));
        let (mut circuit, mut cells) = start();
        let sources = Vec::from_iter((0..cells.len()).filter(|rack| !targets.contains(rack)));
        let solved = through_spectra(
            code,
            (&mut circuit, &mut cells),
            (&sources, &targets),
            |unwinder, circuit, grid| {
                slices
                    .iter()
                    .try_for_each(|slice| slice.repair(unwinder, circuit, grid))
            },
        );
        let by_spectra = solved.map(|()| finish(loss, circuit, cells));

        let (mut circuit, mut cells) = start();
        let grid = Self::repair_nodes(slices, code, &mut circuit, &cells)?;
        targets
            .iter()
            .for_each(|&rack| grid.teach(rack, &mut cells[rack]));
        Ok(finish(loss, circuit, cells).cheapest(by_spectra, &code.target))
    }

    /// The nodes of the racks that `slices` repair, from the cells of which `known` has r nodes.
    pub(crate) fn repair_nodes(
        slices: &[Self],
        code: &Construction,
        circuit: &mut Circuit,
        known: &Cells<'_>,
    ) -> Result<Grid> {
        let (mut grid, rows) = (
            Grid::new(circuit, code, code.shape.rack_size()),
            code.shape.rows(),
        );
        for (rack, cells) in known.iter().enumerate() {
            for (position, word) in cells.iter().enumerate().filter(|cell| cell.1.is_complete()) {
                grid.set_nodes(circuit, (rack, position), word, 0..rows);
            }
        }
        let mut unwinder = Unwinder::new(code, Lanes::Nodes)?;
        for slice in slices {
            slice.repair(&mut unwinder, circuit, &mut grid)?;
        }
        Ok(grid)
    }

    /// Fills in the target's cells, in each lane that the cells that it reads all have.
    pub(crate) fn repair(
        &self,
        unwinder: &mut Unwinder<'_>,
        circuit: &mut Circuit,
        grid: &mut Grid,
    ) -> Result<()> {
        let (couplings, target, lanes) = (unwinder.couplings, self.target, grid.lanes);
        let values = |grid: &Grid, cells: &[Cell], lane: usize| -> Option<Vec<Value>> {
            let value = |&(rack, layer): &Cell| grid.layers[layer][rack * lanes + lane];
            cells.iter().map(value).collect()
        };
        let mut block: Vec<Layer> = Vec::new();
        for layer in layers_of(couplings, target) {
            let mut word = vec![None; grid.layers[0].len()];
            for &rack in &self.sources {
                let cells = terms(couplings, target, rack, layer);
                for lane in 0..lanes {
                    word[rack * lanes + lane] =
                        values(grid, &cells, lane).map(|all| circuit.xor(all));
                }
            }
            block.push(word);
        }

        let (cluster, (mask, _)) = (couplings.cluster(target), couplings.sides(target));
        let wanted = Vec::from_iter((0..block[0].len()).map(|at| cluster.contains(&(at / lanes))));
        let digits = Vec::from_iter((0..couplings.digits()).filter(|digit| mask >> digit & 1 == 0));
        unwinder.solve(circuit, &digits, &mut block, &wanted)?;

        for (layer, word) in layers_of(couplings, target).zip(block) {
            for &rack in &cluster {
                let cells = couplings.uncoupled(rack, layer).into_iter();
                let (own, others): (Vec<Cell>, Vec<Cell>) =
                    cells.partition(|cell| cell.0 == target);
                for lane in 0..lanes {
                    let parts = values(grid, &others, lane).zip(word[rack * lanes + lane]);
                    let sum =
                        parts.map(|(others, whole)| circuit.xor(others.into_iter().chain([whole])));
                    grid.layers[own[0].1][target * lanes + lane] = sum;
                }
            }
        }
        Ok(())
    }
}
