//! What a circuit knows of one round of a coupled code.

use crate::code::algebra::{Construction, Rack};
use crate::code::family::digits_at;
use crate::engine::{Circuit, Value};

/// The lanes of each rack in turn.
pub(super) type Layer = Vec<Option<Value>>;

/// A value, or none, for each lane of each stored cell. Its methods name layers by position.
pub(crate) struct Grid {
    pub(super) lanes: usize,
    /// By the number that their digits spell.
    pub(super) layers: Vec<Layer>,
}

impl Grid {
    /// One that knows only the phantoms: up to r lanes of each, which are zero.
    pub(crate) fn new(circuit: &mut Circuit, code: &Construction, lanes: usize) -> Self {
        let (zero, mut layer) = (circuit.zero(), vec![None; code.shape.racks() * lanes]);
        for _ in 0..code.couplings().phantoms() {
            layer.extend((0..lanes).map(|lane| (lane < code.shape.rows()).then_some(zero)));
        }
        Self {
            lanes,
            layers: vec![layer; code.layers()],
        }
    }

    /// Sets lanes of one cell.
    pub(crate) fn set(
        &mut self,
        (rack, position): (usize, usize),
        values: impl IntoIterator<Item = (usize, Value)>,
    ) {
        for (lane, value) in values {
            self.layers[digits_at(position)][rack * self.lanes + lane] = Some(value);
        }
    }

    /// The known lanes of one cell, in order.
    pub(crate) fn get(
        &self,
        (rack, position): (usize, usize),
    ) -> impl Iterator<Item = (usize, Value)> {
        let cell = &self.layers[digits_at(position)][rack * self.lanes..][..self.lanes];
        (0..)
            .zip(cell)
            .filter_map(|(lane, value)| Some((lane, (*value)?)))
    }

    /// Sets the lanes `nodes` of a cell from `word`, which knows or determines them.
    pub(crate) fn set_nodes(
        &mut self,
        circuit: &mut Circuit,
        cell: (usize, usize),
        word: &Rack<'_>,
        nodes: impl IntoIterator<Item = usize>,
    ) {
        self.set(
            cell,
            nodes
                .into_iter()
                .map(|node| (node, word.node(circuit, node))),
        );
    }

    /// Teaches each cell of `rack` the nodes that are known here.
    pub(crate) fn teach(&self, rack: usize, cells: &mut [Rack<'_>]) {
        for (position, word) in cells.iter_mut().enumerate() {
            for (node, value) in self.get((rack, position)) {
                if word.known(node).is_none() {
                    word.learn(node, value);
                }
            }
        }
    }
}
