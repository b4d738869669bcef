//! `aggregate` for several damaged racks of a coupled code, which share the top coefficients as rows.
//!
//! Those that all of them lack come first. A rack that is then complete stands in for a helper.

use std::ops::Range;

use super::{complete, send_row, top_row};
use crate::code::coupled::{Grid, Lanes, Unwinder};
use crate::engine::Sends;
use crate::error::Result;
use crate::repair::lift::{Design, RowScheme, Sender, Wiring};
use crate::repair::recipe::{Recipe, Variant, require};
use crate::repair::request::Request;

/// Rows that the same racks lack.
struct Band {
    /// Counted from the top.
    depths: Range<usize>,
    /// The damaged racks that supply it.
    finished: Vec<usize>,
    /// How many of the helpers, from the first on, supply it too.
    helpers: usize,
}

struct Top {
    helpers: Vec<usize>,
    bands: Vec<Band>,
}

pub(super) fn propose(request: &Request) -> Vec<Recipe> {
    let count = request.shape.data_racks();
    let applies = request.targets.len() > 1 && request.most_helpers() >= count;
    Vec::from_iter(
        applies.then(|| Recipe::new(Variant::AggregateTop, request.helpers(count), Vec::new())),
    )
}

pub(super) fn design(request: &Request, helpers: &[usize]) -> Result<Design> {
    let (loss, code, count) = (
        &request.loss,
        request.construction(),
        request.shape.data_racks(),
    );
    require(helpers.len() == count, "helpers")?;
    let band = |depths: Range<usize>| {
        let finished = request
            .targets
            .iter()
            .filter(|&&rack| loss.lacking(rack) <= depths.start);
        let finished = Vec::from_iter(finished.copied().take(count));
        Band {
            depths,
            helpers: count - finished.len(),
            finished,
        }
    };
    let bands = Vec::from_iter(request.bands().into_iter().map(band));
    let sender = |(place, &rack): (usize, &usize)| {
        let supplied = bands.iter().filter(|band| place < band.helpers);
        let rows: usize = supplied.map(|band| band.depths.len()).sum();
        Sender::complete(request, rack, Sends::Each((rows * code.layers()) as u64))
    };
    let senders = helpers.iter().enumerate().map(sender).collect();
    let survivors = request.targets.iter().flat_map(|&rack| loss.useful(rack));
    let scheme = Top {
        helpers: helpers.to_vec(),
        bands,
    };
    Ok(Design::new(
        request,
        code.layout.clone(),
        senders,
        survivors,
        scheme,
    ))
}

impl RowScheme for Top {
    fn wire(&self, request: &Request, _group: usize, wiring: &mut Wiring<'_>) -> Result<()> {
        let (code, loss, mut grids) = (request.construction(), &request.loss, Vec::new());
        for band in &self.bands {
            let mut grid = Grid::new(&mut wiring.circuit, code, band.depths.len());
            for (lane, depth) in band.depths.clone().enumerate() {
                for cell in 0..code.layers() {
                    for (helper, &rack) in self.helpers[..band.helpers].iter().enumerate() {
                        grid.set(
                            (rack, cell),
                            [(lane, send_row(request, wiring, (helper, cell), depth))],
                        );
                    }
                    for &rack in &band.finished {
                        let value = top_row(
                            request,
                            &mut wiring.circuit,
                            &wiring.racks[rack][cell],
                            depth,
                        );
                        grid.set((rack, cell), [(lane, value)]);
                    }
                }
            }
            let lacks = |rack: usize| {
                request.targets.contains(&rack) && loss.lacking(rack) >= band.depths.end
            };
            let mut unwinder = Unwinder::new(code, Lanes::Rows(band.depths.len()))?;
            unwinder.decode(&mut wiring.circuit, &mut grid, |rack, _| lacks(rack))?;
            grids.push(grid);
            for &rack in request
                .targets
                .iter()
                .filter(|&&rack| loss.lacking(rack) == band.depths.end)
            {
                complete(request, wiring, rack, &grids);
            }
        }
        Ok(())
    }
}
