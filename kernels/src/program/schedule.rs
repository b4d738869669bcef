//! Turning sums into tiles.
//!
//! Sums that no output needs are dropped. The rest are ordered by depth, so that every source is
//! ready, and neighbours with nearly the same sources share a tile, so that each source is loaded
//! once for all of them. A term whose map is the identity costs only an XOR.

use alloc::vec;
use alloc::vec::Vec;

use super::builder::Term;
use super::{Row, Steps, TableOps, Tile};
use crate::ByteMap;
use crate::scratch::Aligned;
use crate::vector::LINE;

struct Sum {
    depth: u32,
    /// The slots whose maps are not the identity, ascending.
    mapped: Vec<u32>,
    /// Every term, by ascending slot.
    terms: Vec<Term>,
    output: u32,
    keep: u32,
}

/// Schedules `sums`, whose terms and `outputs` name only values that exist.
pub(super) fn schedule(
    planes: usize,
    sums: Vec<Vec<Term>>,
    outputs: &[usize],
    ops: &TableOps,
) -> Steps {
    let (mut sums, temporaries) = assign_slots(planes, sums, outputs);
    sums.sort_by(|left, right| (left.depth, &left.mapped).cmp(&(right.depth, &right.mapped)));

    let (tiles, rows, sources) = (Vec::new(), Vec::new(), Vec::new());
    let mut steps = Steps {
        tiles,
        rows,
        sources,
        tables: Aligned::new(LINE),
        temporaries,
    };
    let mut rest = &sums[..];
    while !rest.is_empty() {
        let mut group;
        (group, rest) = rest.split_at(group_len(rest));
        // Even tiles: 14 rows run faster as 7 + 7 than as 10 + 4.
        for tiles_left in (1..=group.len().div_ceil(ops.max_rows)).rev() {
            let tile;
            (tile, group) = group.split_at(group.len().div_ceil(tiles_left));
            emit(&mut steps, tile, ops);
        }
    }
    steps.tables.shrink_to_fit();
    steps
}

/// The sums that are needed, in terms of slots, and the number of temporaries.
fn assign_slots(planes: usize, mut sums: Vec<Vec<Term>>, outputs: &[usize]) -> (Vec<Sum>, usize) {
    let mut destinations = vec![Row::NOWHERE; sums.len()];
    for (slot, &value) in (planes as u32..).zip(outputs) {
        match value.checked_sub(planes) {
            Some(sum) if destinations[sum] == Row::NOWHERE => destinations[sum] = slot,
            // A sum has one destination, so an input or a repeated value is copied by a new sum.
            _ => {
                sums.push(vec![(value as u32, ByteMap::IDENTITY)]);
                destinations.push(slot);
            }
        }
    }

    let mut is_read = vec![false; planes + sums.len()];
    for (sum, terms) in sums.iter().enumerate().rev() {
        if is_read[planes + sum] || destinations[sum] != Row::NOWHERE {
            terms
                .iter()
                .for_each(|term| is_read[term.0 as usize] = true);
        }
    }

    let first_temporary = planes + outputs.len();
    let mut temporaries = 0;
    // The slot and the depth of each value.
    let mut values: Vec<(u32, u32)> = (0..planes as u32).map(|slot| (slot, 0)).collect();
    let mut needed = Vec::new();
    for (mut terms, output) in sums.into_iter().zip(destinations) {
        let (mut keep, mut depth) = (Row::NOWHERE, 0);
        if is_read[values.len()] {
            keep = (first_temporary + temporaries) as u32;
            temporaries += 1;
        }
        if keep != Row::NOWHERE || output != Row::NOWHERE {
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
    let mut sources = sums[0].mapped.clone();
    for (rows, sum) in sums.iter().enumerate().skip(1) {
        let merged = union(&sources, &sum.mapped);
        // Joining saves this sum's loads, which are worth about a third of its products, and costs
        // a product for each zero that fills the tile out.
        let zeros = rows * (merged.len() - sources.len()) + merged.len() - sum.mapped.len();
        if sum.depth != sums[0].depth || 3 * zeros > sum.mapped.len() || merged.is_empty() {
            return rows;
        }
        sources = merged;
    }
    sums.len()
}

fn emit(steps: &mut Steps, sums: &[Sum], ops: &TableOps) {
    let sources = sums
        .iter()
        .fold(Vec::new(), |sources, sum| union(&sources, &sum.mapped));
    steps.tiles.push(Tile {
        rows: sums.len() as u32,
        sources: sources.len() as u32,
    });
    steps.sources.extend(&sources);

    // Zero bytes are the zero map in every back end's form.
    let start = steps.tables.len();
    steps
        .tables
        .resize(start + sources.len() * sums.len() * ops.table_bytes, 0);
    for (row, sum) in sums.iter().enumerate() {
        let mut plain = 0;
        for &(slot, map) in &sum.terms {
            if let Ok(source) = sources.binary_search(&slot) {
                let table = start + (source * sums.len() + row) * ops.table_bytes;
                (ops.write_table)(map, &mut steps.tables[table..table + ops.table_bytes]);
            } else {
                steps.sources.push(slot);
                plain += 1;
            }
        }
        steps.rows.push(Row {
            plain,
            output: sum.output,
            keep: sum.keep,
        });
    }
}
