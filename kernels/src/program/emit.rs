//! Writing planned tiles as the operands and tables that the kernels read.

use alloc::vec;
use alloc::vec::Vec;

use super::TableOps;
use super::needed::{Placed, Sum};
use super::schedule::{Plan, Planned};
use super::steps::{Planes, Steps};
use super::tile::{SPARED, Tile};
use crate::scratch::Aligned;
use crate::vector::LINE;
use crate::{ByteMap, Error};

/// A fixed order with no pattern. Buffers often lie at a constant stride, and a load instruction that
/// visited them in order would teach the hardware prefetcher that stride, which wastes half of the bandwidth.
fn scrambled(value: &u32) -> u32 {
    let mixed = value.wrapping_add(1).wrapping_mul(0x9e37_79b9);
    (mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b)
}

fn map_of(sum: &Sum, value: u32) -> ByteMap {
    let term = sum.terms.binary_search_by_key(&value, |term| term.0);
    term.map_or(ByteMap::ZERO, |term| sum.terms[term].1)
}

/// The values that a row XORs in as they are.
fn plain<'a>(plan: &'a Plan<'_>, row: &'a Sum) -> impl Iterator<Item = u32> + 'a {
    let values = row.terms.iter().map(|term| term.0);
    values.filter(|value| plan.sources.binary_search(value).is_err())
}

/// The steps of a program with these numbers of input planes, output planes and values, and the number
/// of its products.
pub(super) fn emit(
    plans: &[Planned<'_>],
    (inputs, outputs, values): (usize, usize, usize),
    ops: &'static TableOps,
) -> Result<(Steps, usize), Error> {
    let mut loads = vec![0; values];
    let mut count = |value: u32| loads[value as usize] += 1;
    for planned in plans {
        match planned {
            Planned::Matrix(plan) => {
                let plain = plan.rows.iter().flat_map(|row| plain(plan, row));
                plain
                    .chain(plan.sources.iter().copied())
                    .for_each(&mut count);
            }
            Planned::Network(placed) => placed
                .sources
                .iter()
                .flatten()
                .copied()
                .for_each(&mut count),
        }
    }
    let mut emitter = Emitter {
        ops,
        operands: Vec::new(),
        tables: Aligned::new(LINE),
        planes: Planes {
            inputs,
            outputs,
            temporaries: 0,
        },
        products: 0,
        slots: (0..values as u32)
            .map(|value| (value < inputs as u32).then_some(value))
            .collect(),
        loads,
        free: Vec::new(),
        sink: None,
    };
    let tiles = Vec::from_iter(plans.iter().map(|planned| match planned {
        Planned::Matrix(plan) => emitter.matrix(plan),
        Planned::Network(placed) => emitter.network(placed),
    }));
    emitter.tables.shrink_to_fit();
    let steps = Steps::check(tiles, emitter.operands, emitter.tables, emitter.planes, ops)?;
    Ok((steps, emitter.products))
}

struct Emitter {
    ops: &'static TableOps,
    operands: Vec<u32>,
    tables: Aligned,
    planes: Planes,
    products: usize,
    /// The slot of each value that is an input, or is kept by an earlier tile.
    slots: Vec<Option<u32>>,
    /// For each value, how many loads of it are still to come.
    loads: Vec<u32>,
    /// Temporaries that nothing will load again. A tile loads at a position before it stores there,
    /// so it may take those that it has just read.
    free: Vec<u32>,
    /// The temporary for results that a tile stores and nothing loads.
    sink: Option<u32>,
}

impl Emitter {
    fn matrix(&mut self, plan: &Plan<'_>) -> Tile {
        let (rows, mut sources) = (plan.rows, plan.sources.clone());
        if sources.len() > (self.ops.unrolled_sources)(rows.len()) {
            sources.sort_unstable_by_key(scrambled);
        }
        for &source in &sources {
            self.load(Some(source));
            for row in rows {
                let map = map_of(row, source);
                self.products += usize::from(map != ByteMap::ZERO);
                self.table(map);
            }
        }
        let mut terms = Vec::from_iter(rows.iter().map(|row| Vec::from_iter(plain(plan, row))));
        terms
            .iter_mut()
            .for_each(|terms| terms.sort_unstable_by_key(scrambled));
        let rounds = terms.iter().map(Vec::len).max().unwrap_or(0);
        for round in 0..rounds {
            terms
                .iter()
                .for_each(|terms| self.load(terms.get(round).copied()));
        }
        // The rows of a tile are all outputs, or none is.
        let (keeps, writes) = (rows.iter().any(|row| row.is_read), rows[0].output.is_some());
        rows.iter()
            .filter(|_| keeps)
            .for_each(|row| self.store(row.value, None));
        rows.iter()
            .filter(|_| writes)
            .for_each(|row| self.store(row.value, row.output));
        Tile::Matrix {
            rows: rows.len(),
            sources: sources.len(),
            rounds,
            copies: usize::from(keeps) + usize::from(writes),
        }
    }

    fn network(&mut self, placed: &Placed) -> Tile {
        let (network, sources) = (placed.network, placed.sources.len());
        let values = Vec::from_iter((placed.first..).zip(placed.outputs.iter().copied()));
        let is_wanted = |&(value, plane): &(u32, Option<u32>)| {
            plane.is_some() || self.loads[value as usize] > 0
        };
        let (outputs, wanted) = (
            network.sizes().outputs,
            values
                .iter()
                .rposition(is_wanted)
                .map_or(0, |last| last + 1),
        );
        let (outputs, sides) = match wanted > outputs {
            true => values.split_at(outputs),
            false => (
                &values[..wanted.max(outputs.saturating_sub(SPARED))],
                &[][..],
            ),
        };
        let values = outputs.len() + sides.len();
        // A side output is stored before later sources are loaded, so it may not take their temporaries.
        let sides = Vec::from_iter(
            sides
                .iter()
                .map(|&(value, plane)| self.destination(value, plane)),
        );
        placed.sources.iter().for_each(|&source| self.load(source));
        outputs
            .iter()
            .for_each(|&(value, plane)| self.store(value, plane));
        self.operands.extend(sides);
        self.products += network.counts(sources).products;
        placed.maps.iter().for_each(|&map| self.table(map));
        Tile::Network {
            network,
            sources,
            values,
        }
    }

    /// Adds an operand that loads `value`, or zeros. The last load of a temporary frees it.
    fn load(&mut self, value: Option<u32>) {
        let zeros = self.planes.zeros() as u32;
        let Some(value) = value.map(|value| value as usize) else {
            return self.operands.push(zeros);
        };
        // A value with no slot would be a fault of the schedule, which the check of the steps reports.
        let slot = self.slots[value].unwrap_or(u32::MAX);
        self.operands.push(slot);
        self.loads[value] -= 1;
        if slot > zeros && self.loads[value] == 0 {
            self.free.push(slot);
        }
    }

    /// Adds an operand that stores `value`.
    fn store(&mut self, value: u32, plane: Option<u32>) {
        let slot = self.destination(value, plane);
        self.operands.push(slot);
    }

    /// The slot of the output `plane` if there is one, or else of a temporary for `value`.
    fn destination(&mut self, value: u32, plane: Option<u32>) -> u32 {
        if let Some(plane) = plane {
            return self.planes.inputs as u32 + plane;
        }
        let mut add_temporary = || {
            self.planes.temporaries += 1;
            self.planes.count() as u32 - 1
        };
        if self.loads[value as usize] == 0 {
            return *self.sink.get_or_insert_with(add_temporary);
        }
        *self.slots[value as usize].insert(self.free.pop().unwrap_or_else(&mut add_temporary))
    }

    fn table(&mut self, map: ByteMap) {
        let start = self.tables.len();
        self.tables.resize(start + self.ops.table_bytes, 0);
        (self.ops.write_table)(map, &mut self.tables[start..]);
    }
}
