//! `slice`: each helper sends only the cells that the damaged racks' [`Slice`]s read.
//!
//! If some rack lacks all of its rows, the cells go as they are stored. Otherwise their top rows do.

use std::collections::BTreeSet;

use super::{complete, send_row};
use crate::code::coupled::{Grid, Lanes, Slice, Unwinder, by_preference};
use crate::code::{Family, digits_at};
use crate::engine::Sends;
use crate::error::Result;
use crate::repair::lift::{Design, RowScheme, Sender, Wiring};
use crate::repair::recipe::{Recipe, Variant, require, unsuited};
use crate::repair::request::Request;
use crate::repair::scheme::Scheme;
use crate::repair::schemes::Rules;
use crate::shape::ShardId;

pub(in crate::repair::schemes) const SLICE: Rules = Rules {
    family: Some(Family::Coupled),
    serves_local: false,
    propose: |request, _| propose(request),
    design,
};

struct Slices {
    each: Vec<Slice>,
    /// Each helper's rack, ascending, with the positions in a round that it reads.
    helpers: Vec<(usize, Vec<usize>)>,
}

impl Slices {
    /// The repairs from `racks`, or the first damaged rack that they do not suffice for.
    fn choose(request: &Request, racks: &[usize]) -> Result<Self, usize> {
        let code = request.construction();
        let (racks, mut read) = (by_preference(code, racks), BTreeSet::new());
        let slice = |&target: &usize| Slice::choose(code, target, &racks, &mut read).ok_or(target);
        let each = request
            .targets
            .iter()
            .map(slice)
            .collect::<Result<_, _>>()?;
        let cells = |rack: usize| {
            let cells = (0..code.layers()).filter(|&cell| read.contains(&(rack, digits_at(cell))));
            (rack, Vec::from_iter(cells))
        };
        let helpers = (0..request.shape.racks()).map(cells);
        Ok(Self {
            each,
            helpers: helpers.filter(|helper| !helper.1.is_empty()).collect(),
        })
    }

    fn racks(&self) -> Vec<usize> {
        self.helpers.iter().map(|helper| helper.0).collect()
    }
}

/// The rows that each cell is sent as.
fn depth(request: &Request) -> usize {
    let lacking = request
        .targets
        .iter()
        .map(|&rack| request.loss.lacking(rack));
    lacking.max().unwrap_or(0)
}

fn propose(request: &Request) -> Result<Vec<Recipe>> {
    let code = request.construction();
    let racks = match Slices::choose(request, &request.complete) {
        Ok(slices) => slices.racks(),
        Err(target) => {
            let mut partners = code.couplings().cluster(target);
            partners.retain(|&rack| rack != target && rack < request.shape.racks());
            return Scheme::Slice.refuse(
                match partners
                    .iter()
                    .find(|rack| !request.complete.contains(rack))
                {
                    Some(rack) => {
                        format!("rack {target} is coupled with rack {rack}, which lacks rows too")
                    }
                    None if code.couplings().cluster(target).len() == 1 => {
                        format!("rack {target} is coupled with no other")
                    }
                    None => format!(
                        "too few other racks have all of their rows to repair rack {target}"
                    ),
                },
            );
        }
    };
    request.require_helpers(Scheme::Slice, racks.len())?;
    Ok(vec![Recipe::new(Variant::Slice, racks, Vec::new())])
}

fn design(request: &Request, recipe: &Recipe) -> Result<Design> {
    require(recipe.data.is_empty(), "parameters")?;
    let slices = Slices::choose(request, &recipe.helpers).map_err(|_| unsuited("helpers"))?;
    let (rows, is_raw) = (depth(request), depth(request) == request.shape.rows());
    let sender = |(rack, cells): &(usize, Vec<usize>)| Sender {
        cells: Some(cells.clone()),
        ..Sender::complete(request, *rack, Sends::Each((rows * cells.len()) as u64))
    };
    let senders = slices.helpers.iter().map(sender).collect();
    let survivors = request.targets.iter().filter(|_| !is_raw);
    let survivors = survivors.flat_map(|&rack| request.loss.useful(rack));
    let (layout, each) = (request.construction().layout.clone(), slices.each.clone());
    let mut design = Design::new(request, layout, senders, survivors, slices);
    design.slices = each;
    Ok(design)
}

impl RowScheme for Slices {
    fn wire(&self, request: &Request, _group: usize, wiring: &mut Wiring<'_>) -> Result<()> {
        let (code, rows) = (request.construction(), depth(request));
        if rows == request.shape.rows() {
            let mut known = code.cells();
            for (helper, (rack, cells)) in self.helpers.iter().enumerate() {
                for ShardId { node, .. } in request.loss.useful(*rack) {
                    for &cell in cells {
                        let side = &mut wiring.helpers[helper];
                        let value = side.cells[cell].node(&mut side.circuit, node);
                        known[*rack][cell].learn(node, wiring.send(helper, value));
                    }
                }
            }
            let grid = Slice::repair_nodes(&self.each, code, &mut wiring.circuit, &known)?;
            for &rack in &request.targets {
                grid.teach(rack, &mut wiring.racks[rack]);
            }
            return Ok(());
        }
        let mut grid = Grid::new(&mut wiring.circuit, code, rows);
        for (helper, (rack, cells)) in self.helpers.iter().enumerate() {
            for depth in 0..rows {
                for &cell in cells {
                    grid.set(
                        (*rack, cell),
                        [(depth, send_row(request, wiring, (helper, cell), depth))],
                    );
                }
            }
        }
        let mut unwinder = Unwinder::new(code, Lanes::Rows(rows))?;
        for slice in &self.each {
            slice.repair(&mut unwinder, &mut wiring.circuit, &mut grid)?;
            complete(request, wiring, slice.target, std::slice::from_ref(&grid));
        }
        Ok(())
    }
}
