//! Deciding which sums are computed together.
//!
//! Sums are ordered by depth, so that every source is
//! ready, and neighbours with nearly the same sources share a tile, so that each source is loaded
//! once for all of them. Two kinds of small sum, which local parities are, ride along with a tile
//! and load nothing: those that divide its sources among them, and those of its own rows.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use super::TableOps;
use super::builder::Term;
use super::needed::{Needed, Placed, Sum};
use super::order::depth_first;

/// Past this many, sums of a tile's rows are cheaper as a tile of their own.
const MAX_DERIVED: usize = 4;

/// The sums of one tile.
pub(super) struct Plan<'a> {
    pub rows: Vec<&'a Sum>,
    /// The values that are multiplied, ascending.
    pub sources: Vec<u32>,
    /// Sums of equally many terms that together name each source once. They share one more row.
    pub segments: Vec<&'a Sum>,
    /// Sums of the rows.
    pub derived: Vec<&'a Sum>,
}

pub(super) enum Step<'a> {
    Sums(Plan<'a>),
    Fused(&'a Placed),
}

/// Tiles that compute what is `needed`, in an order in which they can run.
pub(super) fn plan<'a>(needed: &'a Needed, ops: &TableOps) -> Vec<Step<'a>> {
    // A dense tile carries no derived sums, and gains more than they would save.
    let (max_rows, max_derived) = (
        ops.max_rows,
        if ops.dense.is_some() { 0 } else { MAX_DERIVED },
    );
    let mut tiles: Vec<Plan<'_>> = Vec::new();
    // The tile of each row that something reads.
    let mut homes = BTreeMap::new();
    for level in needed
        .sums
        .chunk_by(|left, right| left.kind() == right.kind())
    {
        let mut rest = Vec::new();
        for sum in level {
            let mut places = sum.terms.iter().map(|term| homes.get(&term.0).copied());
            let home: Option<usize> = places.next().flatten();
            match home.filter(|_| sum.is_final() && places.all(|place| place == home)) {
                Some(tile) if tiles[tile].derived.len() < max_derived => {
                    tiles[tile].derived.push(sum)
                }
                _ => rest.push(sum),
            }
        }
        for (group, mut segments) in with_segments(groups(&rest), max_rows) {
            // Even tiles, the shortest last: 14 rows run faster as 7 + 7 than as 10 + 4.
            let mut left = group;
            for tiles_left in (1..=group.len().div_ceil(max_rows)).rev() {
                let rows;
                (rows, left) = left.split_at(left.len().div_ceil(tiles_left));
                homes.extend(
                    rows.iter()
                        .filter(|sum| sum.is_read)
                        .map(|sum| (sum.value, tiles.len())),
                );
                let segments = if tiles_left == 1 {
                    core::mem::take(&mut segments)
                } else {
                    Vec::new()
                };
                let sources = sources_of(if segments.is_empty() { rows } else { group });
                tiles.push(Plan {
                    rows: rows.to_vec(),
                    sources,
                    segments,
                    derived: Vec::new(),
                });
            }
        }
    }
    let mut steps = Vec::from_iter(needed.networks.iter().map(Step::Fused));
    steps.extend(tiles.into_iter().map(Step::Sums));
    steps.sort_by_key(|step| match step {
        Step::Sums(plan) => plan.rows[0].depth,
        Step::Fused(placed) => placed.depth,
    });
    // Tiles of products gain more by staying beside those with the same sources.
    let has_products =
        |step: &Step<'_>| matches!(step, Step::Sums(plan) if !plan.sources.is_empty());
    match steps.iter().all(has_products) {
        true => steps,
        false => depth_first(steps),
    }
}

fn union(mut left: Vec<u32>, right: &[u32]) -> Vec<u32> {
    if left != right {
        left.extend(right);
        left.sort();
        left.dedup();
    }
    left
}

fn sources_of(sums: &[&Sum]) -> Vec<u32> {
    sums.iter()
        .fold(Vec::new(), |sources, sum| union(sources, &sum.mapped))
}

type Group<'g, 'a> = &'g [&'a Sum];

/// Cuts `sums` into runs that are worth computing together.
fn groups<'g, 'a>(mut sums: Group<'g, 'a>) -> Vec<Group<'g, 'a>> {
    let mut groups = Vec::new();
    while let Some(first) = sums.first() {
        let (mut sources, mut plain) =
            (first.mapped.clone(), first.terms.len() - first.mapped.len());
        let mut rows = 1;
        for sum in &sums[1..] {
            let merged = union(sources.clone(), &sum.mapped);
            let is_outside = |term: &&Term| merged.binary_search(&term.0).is_err();
            let rounds = plain.max(sum.terms.iter().filter(is_outside).count());
            // Joining saves this sum's loads, which are worth about a third of its products, and
            // costs a product or an XOR for each zero that fills the tile out.
            let apart = rows * (sources.len() + plain) + sum.terms.len();
            let zeros = (rows + 1) * (merged.len() + rounds) - apart;
            // Rows that are mostly XORs share little, and run wider alone.
            if 3 * zeros > sum.mapped.len() || merged.is_empty() || rounds > 3 * merged.len() {
                break;
            }
            (sources, plain, rows) = (merged, rounds, rows + 1);
        }
        groups.push(&sums[..rows]);
        sums = &sums[rows..];
    }
    groups
}

/// Gives each group that has a row to spare the lone sums that divide its sources, if there are any.
fn with_segments<'g, 'a>(
    groups: Vec<Group<'g, 'a>>,
    max_rows: usize,
) -> Vec<(Group<'g, 'a>, Vec<&'a Sum>)> {
    // By first source, the places of the lone sums.
    let mut lone = BTreeMap::new();
    for (place, group) in groups.iter().enumerate() {
        if let [sum] = group
            && sum.is_final()
        {
            lone.insert(sum.terms[0].0, place);
        }
    }
    let mut result: Vec<_> = groups.iter().map(|&group| (group, Vec::new())).collect();
    for (place, group) in groups.iter().enumerate() {
        if lone.is_empty() || group.len() < 2 || group.len().is_multiple_of(max_rows) {
            continue;
        }
        let (mut uncovered, mut segments) = (sources_of(group), Vec::<&Sum>::new());
        while let Some(&other) = uncovered.first().and_then(|source| lone.get(source)) {
            let sum = groups[other][0];
            let is_even = segments
                .first()
                .is_none_or(|first| first.terms.len() == sum.terms.len());
            if !is_even
                || !sum
                    .terms
                    .iter()
                    .all(|term| uncovered.binary_search(&term.0).is_ok())
            {
                break;
            }
            uncovered.retain(|source| {
                sum.terms
                    .binary_search_by_key(source, |term| term.0)
                    .is_err()
            });
            segments.push(sum);
        }
        if uncovered.is_empty() {
            for other in segments
                .iter()
                .filter_map(|sum| lone.remove(&sum.terms[0].0))
            {
                result[other].0 = &[];
            }
            result[place].1 = segments;
        }
    }
    result
}
