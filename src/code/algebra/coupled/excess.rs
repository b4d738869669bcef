//! Decoding past the distance, where the unwinding fails but the loss may still be recoverable.
//!
//! Some k shards are a basis of the code, and most of them are readable. The cells of the others are
//! the unknowns. The unwinding runs with those as zeros, and each further readable cell then differs
//! from its prediction by a combination of them. Such differences correct the lost rows.

use super::grid::Grid;
use super::joint::Cells;
use super::lanes::Lanes;
use super::unwind::Unwinder;
use crate::code::algebra::Construction;
use crate::code::loss::ResolvedLoss;
use crate::engine::{Circuit, Port, Value};
use crate::error::Result;
use crate::field::{Element, Span};
use crate::shape::ShardId;

/// The most unknown cells that are solved for.
const MAX_UNKNOWNS: usize = 512;

/// One shard in the layer at one position.
type Place = (ShardId, usize);

pub(super) struct Excess {
    /// The readable shards of the basis, and its others.
    basis: [Vec<ShardId>; 2],
    /// The readable shards outside the basis, then the lost rows.
    predicted: Vec<ShardId>,
    /// The cells whose differences are used.
    checks: Vec<Place>,
    /// Each lost cell, with a factor for each of the checks.
    corrections: Vec<(Place, Vec<Element>)>,
}

impl Excess {
    pub(super) fn new(code: &Construction, loss: &ResolvedLoss) -> Result<Self> {
        let (shape, layers, rows) = (code.shape, code.layers(), loss.all_row_shards());
        let mut racks = Vec::from_iter(0..shape.racks());
        racks.sort_by_key(|&rack| loss.lacking(rack));
        let nodes_of = |&rack: &usize| {
            let gone = loss.gone(rack).map(move |node| ShardId::new(rack, node));
            loss.useful(rack).chain(gone).take(shape.rows())
        };
        let basis = racks.iter().flat_map(nodes_of).take(shape.data_shards());
        let is_readable = |shard: &ShardId| loss.available(shard.rack).contains(&shard.node);
        let (known, unknown): (Vec<ShardId>, Vec<ShardId>) = basis.partition(is_readable);
        let columns = unknown.len() * layers;
        if columns > MAX_UNKNOWNS {
            return Err(loss.unrecoverable(rows[0].rack));
        }
        let spare = (0..shape.racks()).flat_map(|rack| loss.useful(rack));
        let spare = Vec::from_iter(spare.filter(|shard| !known.contains(shard)));
        let mut excess = Self {
            predicted: [&spare[..], &rows].concat(),
            basis: [known, unknown],
            checks: Vec::new(),
            corrections: Vec::new(),
        };

        let (mut circuit, mut inputs) = (Circuit::default(), 0..);
        let mut unwinder = Unwinder::new(code, Lanes::NodesBySums)?;
        let grid =
            excess.predict(
                code,
                &mut unwinder,
                &mut circuit,
                |circuit, _, is_known| match is_known {
                    true => circuit.zero(),
                    false => circuit.input(Port::new(inputs.next().unwrap_or(0), 0)),
                },
            )?;
        let places = excess
            .predicted
            .iter()
            .flat_map(|&shard| (0..layers).map(move |at| (shard, at)));
        let places = Vec::from_iter(places);
        for (buffer, &place) in places.iter().enumerate() {
            let value = value_at(&mut circuit, &grid, place);
            circuit.output(Port::new(buffer, 0), value);
        }
        let mut span = Span::new(code.field(), columns);
        for (port, terms) in circuit.expanded(code.field())? {
            let (place, mut factors) = (places[port.buffer], vec![Element::zero(); columns]);
            terms
                .into_iter()
                .for_each(|(port, factor)| factors[port.buffer] = factor);
            if port.buffer >= spare.len() * layers {
                let factors = span.express(&factors);
                let factors = factors.ok_or_else(|| loss.unrecoverable(place.0.rack))?;
                excess.corrections.push((place, factors));
            } else if span.insert(&factors) {
                excess.checks.push(place);
            }
        }
        Ok(excess)
    }

    /// The predicted shards, from what `input` gives for each cell of the basis. It is told whether
    /// the cell is readable.
    fn predict(
        &self,
        code: &Construction,
        unwinder: &mut Unwinder<'_>,
        circuit: &mut Circuit,
        mut input: impl FnMut(&mut Circuit, Place, bool) -> Value,
    ) -> Result<Grid> {
        let mut grid = Grid::new(circuit, code, code.shape.rack_size());
        for (shards, is_known) in self.basis.iter().zip([true, false]) {
            for &shard in shards {
                for position in 0..code.layers() {
                    let value = input(circuit, (shard, position), is_known);
                    grid.set((shard.rack, position), [(shard.node, value)]);
                }
            }
        }
        let is_wanted = |rack, node| self.predicted.contains(&ShardId::new(rack, node));
        unwinder.decode(circuit, &mut grid, is_wanted)?;
        Ok(grid)
    }

    /// Teaches `cells`, which know every useful shard, the lost rows.
    pub(super) fn decode(
        &self,
        code: &Construction,
        unwinder: &mut Unwinder<'_>,
        circuit: &mut Circuit,
        cells: &mut Cells<'_>,
    ) -> Result<()> {
        let stored = |circuit: &mut Circuit, (shard, position): Place| {
            cells[shard.rack][position].node(circuit, shard.node)
        };
        let grid = self.predict(
            code,
            unwinder,
            circuit,
            |circuit, place, is_known| match is_known {
                true => stored(circuit, place),
                false => circuit.zero(),
            },
        )?;
        let difference = |&place: &Place| {
            let parts = [stored(circuit, place), value_at(circuit, &grid, place)];
            circuit.xor(parts)
        };
        let differences = Vec::from_iter(self.checks.iter().map(difference));
        for (place @ (shard, position), factors) in &self.corrections {
            let predicted = (value_at(circuit, &grid, *place), Element::one());
            let terms = differences.iter().copied().zip(factors.iter().cloned());
            let value = circuit.sum(terms.chain([predicted]).collect());
            cells[shard.rack][*position].learn(shard.node, value);
        }
        Ok(())
    }
}

fn value_at(circuit: &mut Circuit, grid: &Grid, (shard, position): Place) -> Value {
    let lane = grid
        .get((shard.rack, position))
        .find(|lane| lane.0 == shard.node);
    lane.map_or_else(|| circuit.zero(), |lane| lane.1)
}
