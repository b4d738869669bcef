//! What work costs on a back end: the one place that chooses between equal forms of a circuit.
//!
//! Each back end states what its operations and its tiles cost, in quarters of a cycle for one vector.
//! This file applies those figures to circuits, and to symbols of more than a byte. Bytes never depend on them.

use std::collections::HashMap;

use rackcode_kernels::network::Network;
use rackcode_kernels::{ByteMap, Costs as Tiles};

use super::circuit::{Circuit, Step, Value};
use super::narrow::MAX_BITS;
use super::routine::Target;
use crate::field::Element;

/// A product of wide symbols is many multiplications, and so is reducing a sum of them.
const CARRY_LESS: Tiles = Tiles {
    product: 64,
    operand: 8,
    xor: 4,
    load: 2,
    store: 24,
    has_three_way_xor: false,
    height: usize::MAX,
    crossing_outputs: 0,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Costs {
    tiles: Tiles,
    /// The byte planes of a symbol, each of which takes a product from each other.
    planes: usize,
    /// Whether a network runs as one pass.
    fuses: bool,
}

impl Costs {
    pub(crate) fn of(target: &Target) -> Self {
        let (degree, tiles) = (target.field.degree(), target.backend.costs());
        #[cfg(test)]
        let tiles = crate::engine::faults::COSTS
            .get()
            .map_or(tiles, |forced| Tiles {
                crossing_outputs: forced.crossing_outputs.min(tiles.crossing_outputs),
                ..forced
            });
        Self::new(tiles, degree)
    }

    /// For symbols of so many bits, on a back end whose `tiles` cost so much.
    pub(super) fn new(tiles: Tiles, degree: usize) -> Self {
        let (tiles, planes) = match degree {
            ..=MAX_BITS => (tiles, degree / 8),
            _ => (CARRY_LESS, 1),
        };
        Self {
            tiles,
            planes,
            fuses: degree == 8,
        }
    }

    /// One term of a sum of planes.
    pub(super) fn term(self, map: ByteMap) -> usize {
        match map {
            ByteMap::ZERO => 0,
            ByteMap::IDENTITY if self.tiles.operand > 0 => self.tiles.xor,
            // With no operand to make, either kind of term waits for its load.
            _ => self.tiles.product,
        }
    }

    /// `rows` sums with a product of each of `columns` sources.
    pub(super) fn dense(self, rows: usize, columns: usize) -> usize {
        self.tiles
            .matrix(rows * self.planes, columns * self.planes, 0)
    }

    /// A sum of `terms` sources as they are.
    pub(super) fn xors(self, terms: usize) -> usize {
        self.planes * self.tiles.matrix(1, 0, terms)
    }

    pub(super) fn network(self, network: Network, sources: usize) -> usize {
        self.network_storing(network, sources, network.sizes().outputs)
    }

    /// A network of which only so many `values` are wanted.
    pub(super) fn network_storing(self, network: Network, sources: usize, values: usize) -> usize {
        if self.fuses {
            return self.tiles.network(network, sources, values);
        }
        let counts = network.counts(sources);
        let alone = match network.sizes().repeats() {
            true => self.dense(2, 1) / 2,
            false => self.dense(1, 1),
        };
        counts.products * alone + counts.xors.saturating_sub(counts.products) * self.xors(2) * 2 / 3
    }

    /// The crossing from the network `transform` to so many `targets`, if the back end has it.
    pub(super) fn crossing(self, transform: Network, targets: usize) -> Option<Network> {
        let crossing = transform.crossing(targets);
        crossing.filter(|network| self.fuses && self.tiles.runs(network.sizes()))
    }

    /// Whether `staged` products in several stages beat `dense` ones in a single pass.
    pub(crate) fn stages_pay(self, staged: usize, dense: usize) -> bool {
        // Beside products of wide symbols, temporaries are free.
        staged * if self.tiles == CARRY_LESS { 2 } else { 3 } < dense * 2
    }

    /// A whole circuit of sums and networks.
    pub(super) fn circuit(self, circuit: &Circuit) -> usize {
        let (mut cost, mut heights) = (0, HashMap::<Vec<Value>, usize>::new());
        let live = circuit.live();
        for (value, step) in circuit.steps.iter().enumerate().filter(|pair| live[pair.0]) {
            match step {
                Step::Network(network, sources, _) => {
                    let values = live[value..]
                        .iter()
                        .take(network.sizes().values(sources.len()));
                    cost += self.network_storing(
                        *network,
                        sources.len(),
                        values.filter(|&&live| live).count(),
                    );
                }
                Step::Sum(form) if form.is_empty() => {}
                Step::Sum(form) if form.iter().all(|term| term.1.is_one()) => {
                    cost += self.xors(form.len())
                }
                Step::Sum(form) => {
                    // A few factors that happen to be 1 ride along as products.
                    let plain = form.iter().filter(|term| term.1.is_one()).count();
                    let is_mapped =
                        |term: &&(Value, Element)| 4 * plain <= form.len() || !term.1.is_one();
                    let mapped = Vec::from_iter(form.iter().filter(is_mapped).map(|term| term.0));
                    cost += self.xors(form.len() - mapped.len()) - self.xors(0);
                    *heights.entry(mapped).or_default() += 1;
                }
                _ => {}
            }
        }
        cost + heights
            .iter()
            .map(|(sources, &rows)| self.dense(rows, sources.len()))
            .sum::<usize>()
    }
}
