//! Writing planned tiles as the operands and tables that the kernels read.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::dense::{self, Operands};
use super::needed::{Placed, Sum};
use super::run::spans_for;
use super::schedule::{Plan, Step};
use super::{Steps, TableOps, Tile};
use crate::ByteMap;
use crate::scratch::Aligned;
use crate::vector::LINE;

/// With fewer tiles than this, storing operands costs as much as making them again.
const MIN_SHARERS: usize = 3;

/// A fixed order with no pattern. Buffers often lie at a constant stride, and a loop that read them
/// in order would teach the hardware prefetcher that stride, which wastes half of the bandwidth.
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

/// A network's sources, with none for zeros.
fn sources(placed: &Placed) -> impl Iterator<Item = Option<u32>> {
    let sources = placed.fused.sources.iter().zip(&placed.is_zero);
    sources.map(|(&source, is_zero)| (!is_zero).then_some(source))
}

/// The steps of a program with these numbers of input planes, output planes and values.
pub(super) fn emit(
    plans: &[Step<'_>],
    inputs: usize,
    outputs: usize,
    values: usize,
    ops: &TableOps,
) -> Steps {
    let mut loads = vec![0; values];
    let mut count = |value: u32| loads[value as usize] += 1;
    for step in plans {
        match step {
            Step::Sums(plan) => {
                let plain = plan.rows.iter().flat_map(|row| plain(plan, row));
                plain
                    .chain(plan.sources.iter().copied())
                    .for_each(&mut count);
            }
            Step::Fused(placed) => sources(placed).flatten().for_each(&mut count),
        }
    }
    let reread = loads[..inputs].iter().filter(|&&loads| loads > 1).count();
    let mut emitter = Emitter {
        steps: Steps {
            tiles: Vec::new(),
            operands: Vec::new(),
            tables: Aligned::new(LINE),
            temporaries: 0,
            shares: false,
            span: 0,
            long_span: 0,
            reads_zeros: false,
            products: 0,
        },
        ops,
        first_output: inputs as u32,
        zeros: (inputs + outputs) as u32,
        slots: (0..values as u32)
            .map(|value| (value < inputs as u32).then_some(value))
            .collect(),
        loads,
        free: Vec::new(),
        unread: vec![true; inputs],
    };
    for step in plans {
        match step {
            Step::Sums(plan) => emitter.tile(plan),
            Step::Fused(placed) => emitter.fused(placed),
        }
    }
    if ops.dense.is_some() {
        mark_dense(&mut emitter.steps, plans);
    }
    (emitter.steps.span, emitter.steps.long_span) = spans_for(&emitter.steps, reread);
    emitter.steps.tables.shrink_to_fit();
    emitter.steps
}

/// Marks the tiles that can run as dense ones, and the runs of them that gain by sharing operands.
fn mark_dense(steps: &mut Steps, plans: &[Step<'_>]) {
    let is_dense = |tile: &Tile| {
        (1..=dense::MAX_SOURCES).contains(&(tile.sources as usize))
            && (tile.segments, tile.plain, tile.derived) == (1, 0, 0)
            && (tile.keeps || tile.writes)
    };
    // A single row is wider than the others, so it would walk the operands differently.
    let shared = |at: usize| match &plans[at] {
        Step::Sums(plan) if is_dense(&steps.tiles[at]) && steps.tiles[at].rows > 1 => {
            Some(&plan.sources)
        }
        _ => None,
    };
    let shared = Vec::from_iter((0..plans.len()).map(shared));
    let mut tiles = steps.tiles.iter_mut();
    for run in shared.chunk_by(|left, right| left.is_some() && left == right) {
        for (place, tile) in tiles.by_ref().take(run.len()).enumerate() {
            tile.dense = match place {
                _ if run.len() < MIN_SHARERS => is_dense(tile).then_some(Operands::Own),
                0 => Some(Operands::Give),
                _ => Some(Operands::Take),
            };
        }
        steps.shares |= run.len() >= MIN_SHARERS;
    }
}

struct Emitter<'a> {
    steps: Steps,
    ops: &'a TableOps,
    first_output: u32,
    /// The slot of the plane of zeros.
    zeros: u32,
    /// The slot of each value that is an input, or is kept by an earlier tile.
    slots: Vec<Option<u32>>,
    /// For each value, how many loads of it are still to come.
    loads: Vec<u32>,
    /// Temporaries that nothing will load again. A tile loads at a position before it keeps there,
    /// so it may take those that it has just read.
    free: Vec<u32>,
    /// For each input plane, whether no tile reads it yet.
    unread: Vec<bool>,
}

impl Emitter<'_> {
    fn tile(&mut self, plan: &Plan<'_>) {
        let mut tile = Tile {
            operands: self.steps.operands.len(),
            tables: self.steps.tables.len(),
            sources: plan
                .segments
                .first()
                .map_or(plan.sources.len(), |sum| sum.terms.len()) as u32,
            segments: plan.segments.len().max(1) as u32,
            plain: plan
                .rows
                .iter()
                .map(|row| plain(plan, row).count())
                .max()
                .unwrap_or(0) as u32,
            rows: (plan.rows.len() + usize::from(!plan.segments.is_empty())) as u8,
            derived: plan.derived.len() as u8,
            keeps: plan
                .rows
                .iter()
                .any(|row| self.loads[row.value as usize] > 0),
            writes: plan.rows[0].output.is_some(),
            ..Tile::default()
        };

        // The last segment's sum is stored with the other rows, and counts as one from here on.
        let mut segments = plan.segments.clone();
        segments.sort_unstable_by_key(|sum| scrambled(&sum.value));
        let mut rows = plan.rows.clone();
        if segments.is_empty() {
            tile.leads = self.products(plan.sources.clone(), &rows);
        }
        for segment in segments {
            if rows.len() > plan.rows.len() {
                self.output(rows.remove(plan.rows.len()));
            }
            rows.push(segment);
            tile.leads |= self.products(segment.terms.iter().map(|term| term.0).collect(), &rows);
        }

        if tile.plain > 0 {
            let mut lists: Vec<Vec<u32>> =
                rows.iter().map(|row| plain(plan, row).collect()).collect();
            lists
                .iter_mut()
                .for_each(|list| list.sort_unstable_by_key(scrambled));
            for round in 0..tile.plain as usize {
                for list in &lists {
                    match list.get(round) {
                        Some(&value) => tile.leads |= self.load(value),
                        None => self.load_zeros(),
                    }
                }
            }
        }
        // Rows are stored alike, so one that nothing loads gets a temporary too.
        let kept = Vec::from_iter(rows.iter().filter(|_| tile.keeps).map(|row| row.value));
        kept.iter().for_each(|&value| self.keep(value));
        kept.iter().for_each(|&value| self.release(value));
        rows.iter().for_each(|row| self.output(row));
        for sum in &plan.derived {
            let mut pairs = 0;
            for (index, row) in rows.iter().enumerate() {
                let map = map_of(sum, row.value);
                pairs |= u32::from(map != ByteMap::ZERO) << (index / 2);
                self.table(map);
            }
            self.steps.operands.push(pairs);
            self.output(sum);
        }
        self.steps.tiles.push(tile);
    }

    fn fused(&mut self, placed: &Placed) {
        let (fused, outputs) = (&placed.fused, (placed.fused.first..).zip(&placed.outputs));
        let mut tile = Tile {
            operands: self.steps.operands.len(),
            tables: self.steps.tables.len(),
            sources: fused.sources.len() as u32,
            rows: placed.outputs.len() as u8,
            network: Some(fused.network),
            ..Tile::default()
        };
        for source in sources(placed) {
            match source {
                Some(value) => tile.leads |= self.load(value),
                None => self.load_zeros(),
            }
        }
        for (value, output) in outputs.clone() {
            match output {
                Some(plane) => {
                    tile.final_rows |= 1 << (value - fused.first);
                    self.steps.operands.push(self.first_output + plane);
                }
                None => self.keep(value),
            }
        }
        outputs.for_each(|(value, _)| self.release(value));
        let products = self.steps.products + fused.network.counts(fused.sources.len()).products;
        fused.maps.iter().for_each(|&map| self.table(map));
        self.steps.products = products;
        self.steps.tiles.push(tile);
    }

    /// Adds an operand that is a temporary for `value`.
    fn keep(&mut self, value: u32) {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.steps.temporaries += 1;
            self.zeros + self.steps.temporaries as u32
        });
        self.slots[value as usize] = Some(slot);
        self.steps.operands.push(slot);
    }

    /// Frees the temporary of `value`, if it has one and no load is to come.
    fn release(&mut self, value: u32) {
        let is_spent = |slot: &mut u32| *slot > self.zeros && self.loads[value as usize] == 0;
        self.free
            .extend(self.slots[value as usize].take_if(is_spent));
    }

    fn load_zeros(&mut self) {
        self.steps.operands.push(self.zeros);
        self.steps.reads_zeros = true;
    }

    /// Adds sources and their tables. Returns whether one is an input that is read for the first time.
    fn products(&mut self, mut sources: Vec<u32>, rows: &[&Sum]) -> bool {
        sources.sort_unstable_by_key(scrambled);
        let mut leads = false;
        for source in sources {
            leads |= self.load(source);
            rows.iter().for_each(|row| self.table(map_of(row, source)));
        }
        leads
    }

    /// Adds an operand that reads `value`, and returns whether it is the first to read that input.
    fn load(&mut self, value: u32) -> bool {
        let slot = self.slots[value as usize].expect("a value is kept until its last load");
        self.steps.operands.push(slot);
        self.loads[value as usize] -= 1;
        self.release(value);
        self.unread.get_mut(value as usize).is_some_and(mem::take)
    }

    fn output(&mut self, sum: &Sum) {
        self.steps
            .operands
            .extend(sum.output.map(|plane| self.first_output + plane));
    }

    fn table(&mut self, map: ByteMap) {
        let start = self.steps.tables.len();
        self.steps.tables.resize(start + self.ops.table_bytes, 0);
        (self.ops.write_table)(map, &mut self.steps.tables[start..]);
        self.steps.products += usize::from(map != ByteMap::ZERO);
    }
}
