//! Writing planned tiles as the operands and tables that the kernels read.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::dense::{self, Operands};
use super::schedule::{Plan, Sum};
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

/// The steps of a program with these numbers of input planes, output planes and values.
pub(super) fn emit(
    plans: &[Plan<'_>],
    inputs: usize,
    outputs: usize,
    values: usize,
    ops: &TableOps,
) -> Steps {
    let mut is_loaded = vec![false; values];
    for plan in plans {
        let plain = plan.rows.iter().flat_map(|row| plain(plan, row));
        plain
            .chain(plan.sources.iter().copied())
            .for_each(|value| is_loaded[value as usize] = true);
    }
    let mut emitter = Emitter {
        steps: Steps {
            tiles: Vec::new(),
            operands: Vec::new(),
            tables: Aligned::new(LINE),
            temporaries: 0,
            shares: false,
            products: 0,
        },
        ops,
        first_output: inputs as u32,
        zeros: (inputs + outputs) as u32,
        slots: (0..values as u32).collect(),
        is_loaded,
        unread: vec![true; inputs],
    };
    plans.iter().for_each(|plan| emitter.tile(plan));
    if ops.dense.is_some() {
        mark_dense(&mut emitter.steps);
    }
    emitter.steps.tables.shrink_to_fit();
    emitter.steps
}

/// Marks the tiles that can run as dense ones, and the runs of them that gain by sharing operands.
fn mark_dense(steps: &mut Steps) {
    let is_dense = |tile: &Tile| {
        (1..=dense::MAX_SOURCES).contains(&(tile.sources as usize))
            && (tile.segments, tile.plain, tile.derived) == (1, 0, 0)
            && (tile.keeps || tile.writes)
    };
    let sources = |tile: &Tile| &steps.operands[tile.operands..][..tile.sources as usize];
    // A single row is wider than the others, so it would walk the operands differently.
    let can_share = |tile: &Tile| is_dense(tile) && tile.rows > 1;
    let share = |left: &Tile, right: &Tile| {
        can_share(left) && can_share(right) && sources(left) == sources(right)
    };
    for run in steps.tiles.chunk_by_mut(share) {
        if run.len() >= MIN_SHARERS {
            run.iter_mut()
                .for_each(|tile| tile.dense = Some(Operands::Take));
            run[0].dense = Some(Operands::Give);
            steps.shares = true;
        } else {
            let tiles = run.iter_mut();
            tiles.for_each(|tile| tile.dense = is_dense(tile).then_some(Operands::Own));
        }
    }
}

struct Emitter<'a> {
    steps: Steps,
    ops: &'a TableOps,
    first_output: u32,
    /// The slot of the plane of zeros.
    zeros: u32,
    /// The slot of each value that is an input, or is kept by an earlier tile.
    slots: Vec<u32>,
    /// For each value, whether some tile loads it.
    is_loaded: Vec<bool>,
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
                .any(|row| self.is_loaded[row.value as usize]),
            writes: plan.rows[0].output.is_some(),
            leads: false,
            dense: None,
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
                        None => self.steps.operands.push(self.zeros),
                    }
                }
            }
        }
        for row in rows.iter().filter(|_| tile.keeps) {
            // Rows are stored alike, so one that nothing loads gets a temporary too.
            self.steps.temporaries += 1;
            self.slots[row.value as usize] = self.zeros + self.steps.temporaries as u32;
            self.steps.operands.push(self.slots[row.value as usize]);
        }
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
        self.steps.operands.push(self.slots[value as usize]);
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
