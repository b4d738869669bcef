//! The schemes of a coupled code: `slice`, and the forms that `aggregate` takes there.

mod shares;
mod slice;
mod top;

pub(super) use slice::SLICE;

use super::Rules;
use crate::code::Rack;
use crate::code::coupled::Grid;
use crate::engine::{Circuit, Value};
use crate::repair::lift::Wiring;
use crate::repair::recipe::{Variant, require, unsuited};
use crate::repair::request::Request;

pub(super) const AGGREGATE: Rules = Rules {
    family: None,
    serves_local: false,
    propose: |request, _| Ok([top::propose(request), shares::propose(request)?].concat()),
    design: |request, recipe| {
        require(recipe.data.is_empty(), "parameters")?;
        match recipe.variant {
            Variant::AggregateTop => top::design(request, &recipe.helpers),
            Variant::AggregateShares => shares::design(request, &recipe.helpers),
            _ => Err(unsuited("parameters")),
        }
    },
};

/// The coefficient `depth` places below the top of `word`, which knows r nodes.
fn top_row(request: &Request, circuit: &mut Circuit, word: &Rack<'_>, depth: usize) -> Value {
    circuit.sum(word.coefficient(request.shape.rows() - 1 - depth))
}

/// Sends that coefficient of one cell of a helper, and returns it as the rebuilder sees it.
fn send_row(
    request: &Request,
    wiring: &mut Wiring<'_>,
    (helper, cell): (usize, usize),
    depth: usize,
) -> Value {
    let side = &mut wiring.helpers[helper];
    let value = top_row(request, &mut side.circuit, &side.cells[cell], depth);
    wiring.send(helper, value)
}

/// Completes each cell of the damaged `rack` from its survivors and the top rows, which are the lanes
/// of `grids` in turn.
fn complete(request: &Request, wiring: &mut Wiring<'_>, rack: usize, grids: &[Grid]) {
    let lacking = request.loss.lacking(rack);
    let nodes = Vec::from_iter(request.loss.gone(rack).take(lacking));
    for (cell, word) in wiring.racks[rack].iter_mut().enumerate() {
        let top = grids.iter().flat_map(|grid| grid.get((rack, cell)));
        let top = Vec::from_iter(top.map(|lane| lane.1).take(lacking));
        word.learn_top(&mut wiring.circuit, &top, &nodes);
    }
}
