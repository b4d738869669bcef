//! Turning sums into tiles.
//!
//! Sums that no output needs are dropped. The rest are ordered by depth, so that every source is
//! ready, and neighbours with nearly the same sources share a tile, so that each source is loaded
//! once for all of them. A term whose map is the identity costs only an XOR.

use alloc::vec;
use alloc::vec::Vec;
use core::mem;

use super::builder::Term;
use super::{Steps, TableOps, Tile};
use crate::ByteMap;
use crate::scratch::Aligned;
use crate::vector::LINE;

/// The slot of a sum that is not an output, or is not kept.
const NOWHERE: u32 = u32::MAX;

struct Sum {
    depth: u32,
    /// The slots whose maps are not the identity, ascending.
    mapped: Vec<u32>,
    /// Every term, by ascending slot.
    terms: Vec<Term>,
    output: u32,
    keep: u32,
}

impl Sum {
    /// Only sums of one kind can share a tile.
    fn kind(&self) -> (u32, bool) {
        (self.depth, self.output != NOWHERE)
    }

    fn plain(&self) -> usize {
        self.terms.len() - self.mapped.len()
    }
}

/// Schedules `sums`, whose terms and `outputs` name only values that exist.
pub(super) fn schedule(
    planes: usize,
    sums: Vec<Vec<Term>>,
    outputs: &[usize],
    ops: &TableOps,
) -> Steps {
    let (mut sums, temporaries) = assign_slots(planes, sums, outputs);
    sums.sort_by(|left, right| (left.kind(), &left.mapped).cmp(&(right.kind(), &right.mapped)));

    let mut emitter = Emitter {
        steps: Steps {
            tiles: Vec::new(),
            operands: Vec::new(),
            tables: Aligned::new(LINE),
            temporaries,
        },
        ops,
        zeros: (planes + outputs.len()) as u32,
        unread: vec![true; planes],
    };
    let mut rest = &sums[..];
    while !rest.is_empty() {
        let mut group;
        (group, rest) = rest.split_at(group_len(rest));
        // Even tiles: 14 rows run faster as 7 + 7 than as 10 + 4.
        for tiles_left in (1..=group.len().div_ceil(ops.max_rows)).rev() {
            let tile;
            (tile, group) = group.split_at(group.len().div_ceil(tiles_left));
            emitter.emit(tile);
        }
    }
    emitter.steps.tables.shrink_to_fit();
    emitter.steps
}

/// The sums that are needed, in terms of slots, and the number of temporaries.
fn assign_slots(planes: usize, mut sums: Vec<Vec<Term>>, outputs: &[usize]) -> (Vec<Sum>, usize) {
    let mut destinations = vec![NOWHERE; sums.len()];
    for (slot, &value) in (planes as u32..).zip(outputs) {
        match value.checked_sub(planes) {
            Some(sum) if destinations[sum] == NOWHERE => destinations[sum] = slot,
            // A sum has one destination, so an input or a repeated value is copied by a new sum.
            _ => {
                sums.push(vec![(value as u32, ByteMap::IDENTITY)]);
                destinations.push(slot);
            }
        }
    }

    let mut is_read = vec![false; planes + sums.len()];
    for (sum, terms) in sums.iter().enumerate().rev() {
        if is_read[planes + sum] || destinations[sum] != NOWHERE {
            terms
                .iter()
                .for_each(|term| is_read[term.0 as usize] = true);
        }
    }

    let first_temporary = planes + outputs.len() + 1;
    let mut temporaries = 0;
    // The slot and the depth of each value.
    let mut values: Vec<(u32, u32)> = (0..planes as u32).map(|slot| (slot, 0)).collect();
    let mut needed = Vec::new();
    for (mut terms, output) in sums.into_iter().zip(destinations) {
        let (mut keep, mut depth) = (NOWHERE, 0);
        if is_read[values.len()] {
            keep = (first_temporary + temporaries) as u32;
            temporaries += 1;
        }
        if keep != NOWHERE || output != NOWHERE {
            for term in &mut terms {
                let (slot, source_depth) = values[term.0 as usize];
                term.0 = slot;
                depth = depth.max(source_depth + 1);
            }
            let mapped = terms.iter().filter(|term| term.1 != ByteMap::IDENTITY);
            let mapped = mapped.map(|term| term.0).collect();
            needed.push(Sum {
                depth,
                mapped,
                terms,
                output,
                keep,
            });
        }
        values.push((keep, depth));
    }
    (needed, temporaries)
}

fn union(left: &[u32], right: &[u32]) -> Vec<u32> {
    let mut both = left.to_vec();
    if left != right {
        both.extend(right);
        both.sort();
        both.dedup();
    }
    both
}

/// How many of the leading sums are worth computing together.
fn group_len(sums: &[Sum]) -> usize {
    let (mut sources, mut plain) = (sums[0].mapped.clone(), sums[0].plain());
    for (rows, sum) in sums.iter().enumerate().skip(1) {
        let merged = union(&sources, &sum.mapped);
        let is_outside = |term: &&Term| merged.binary_search(&term.0).is_err();
        let rounds = plain.max(sum.terms.iter().filter(is_outside).count());
        // Joining saves this sum's loads, which are worth about a third of its products, and costs
        // a product or an XOR for each zero that fills the tile out.
        let apart = rows * (sources.len() + plain) + sum.terms.len();
        let zeros = (rows + 1) * (merged.len() + rounds) - apart;
        if sum.kind() != sums[0].kind() || 3 * zeros > sum.mapped.len() || merged.is_empty() {
            return rows;
        }
        (sources, plain) = (merged, rounds);
    }
    sums.len()
}

struct Emitter<'a> {
    steps: Steps,
    ops: &'a TableOps,
    /// The slot of the plane of zeros.
    zeros: u32,
    /// For each input plane, whether no tile reads it yet.
    unread: Vec<bool>,
}

/// A fixed order with no pattern. Buffers often lie at a constant stride, and a loop that read them
/// in order would teach the hardware prefetcher that stride, which wastes half of the bandwidth.
fn scrambled(slot: u32) -> u32 {
    let mixed = slot.wrapping_add(1).wrapping_mul(0x9e37_79b9);
    (mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b)
}

impl Emitter<'_> {
    fn emit(&mut self, sums: &[Sum]) {
        let Steps {
            tiles,
            operands,
            tables,
            temporaries,
        } = &mut self.steps;
        let mut sources = sums
            .iter()
            .fold(Vec::new(), |sources, sum| union(&sources, &sum.mapped));
        sources.sort_unstable_by_key(|&slot| scrambled(slot));

        // Zero bytes are the zero map in every back end's form.
        let (first_table, size) = (tables.len(), self.ops.table_bytes);
        tables.resize(first_table + sources.len() * sums.len() * size, 0);
        let (mut plain, mut leads) = (vec![Vec::new(); sums.len()], false);
        for (row, sum) in sums.iter().enumerate() {
            for &(slot, map) in &sum.terms {
                leads |= self.unread.get_mut(slot as usize).is_some_and(mem::take);
                match sources.binary_search_by_key(&scrambled(slot), |&source| scrambled(source)) {
                    Ok(source) => {
                        let table = first_table + (source * sums.len() + row) * size;
                        (self.ops.write_table)(map, &mut tables[table..table + size]);
                    }
                    Err(_) => plain[row].push(slot),
                }
            }
            plain[row].sort_unstable_by_key(|&slot| scrambled(slot));
        }

        let tile = Tile {
            operands: operands.len(),
            tables: first_table,
            sources: sources.len() as u32,
            plain: plain.iter().map(Vec::len).max().unwrap_or(0) as u32,
            rows: sums.len() as u8,
            keeps: sums.iter().any(|sum| sum.keep != NOWHERE),
            writes: sums[0].output != NOWHERE,
            leads,
        };
        operands.extend(sources);
        for round in 0..tile.plain as usize {
            operands.extend(
                plain
                    .iter()
                    .map(|slots| slots.get(round).unwrap_or(&self.zeros)),
            );
        }
        for sum in sums.iter().filter(|_| tile.keeps) {
            // Rows are stored alike, so one that nothing reads still needs a place.
            *temporaries += usize::from(sum.keep == NOWHERE);
            operands.push(if sum.keep == NOWHERE {
                self.zeros + *temporaries as u32
            } else {
                sum.keep
            });
        }
        operands.extend(sums.iter().filter(|_| tile.writes).map(|sum| sum.output));
        tiles.push(tile);
    }
}
