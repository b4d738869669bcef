//! Deciding which sums are computed together.
//!
//! Sums are ordered by depth, so that every source is ready when its tile runs. Neighbours with nearly
//! the same sources share a tile, so that each source is loaded once for all of them.

use alloc::vec::Vec;

use super::builder::Term;
use super::needed::{Needed, Placed, Sum};
use super::order::depth_first;
use crate::Costs;

/// The sums of one matrix tile.
pub(super) struct Plan<'a> {
    pub rows: &'a [Sum],
    /// The values that are multiplied, ascending.
    pub sources: Vec<u32>,
}

/// The work of one tile.
pub(super) enum Planned<'a> {
    Matrix(Plan<'a>),
    Network(&'a Placed),
}

/// Tiles that compute what is `needed`, in an order in which they can run.
pub(super) fn plan(needed: &Needed, costs: Costs) -> Vec<Planned<'_>> {
    let mut tiles = Vec::from_iter(needed.networks.iter().map(Planned::Network));
    for mut level in needed
        .sums
        .chunk_by(|left, right| left.kind() == right.kind())
    {
        while !level.is_empty() {
            let mut group;
            (group, level) = level.split_at(group_len(level, costs));
            // Even tiles, the shortest last: 14 rows run faster as 7 + 7 than as 10 + 4.
            for tiles_left in (1..=group.len().div_ceil(costs.height)).rev() {
                let rows;
                (rows, group) = group.split_at(group.len().div_ceil(tiles_left));
                tiles.push(Planned::Matrix(Plan {
                    rows,
                    sources: sources_of(rows, costs),
                }));
            }
        }
    }
    tiles.sort_by_key(|tile| match tile {
        Planned::Matrix(plan) => plan.rows[0].depth,
        Planned::Network(placed) => placed.depth,
    });
    // Tiles of products gain more by staying beside those with the same sources.
    let has_products =
        |tile: &Planned<'_>| matches!(tile, Planned::Matrix(plan) if !plan.sources.is_empty());
    match tiles.iter().all(has_products) {
        true => tiles,
        false => depth_first(tiles),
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

/// How many terms of `sum` are not among `sources`, and so are XORed in as they are.
fn terms_outside(sum: &Sum, sources: &[u32]) -> usize {
    let is_outside = |term: &&Term| sources.binary_search(&term.0).is_err();
    sum.terms.iter().filter(is_outside).count()
}

/// The values that a tile of `rows` multiplies: those that it must, or all of them if that is no dearer.
fn sources_of(rows: &[Sum], costs: Costs) -> Vec<u32> {
    let mapped = rows
        .iter()
        .fold(Vec::new(), |sources, row| union(sources, &row.mapped));
    let rounds = rows
        .iter()
        .map(|row| terms_outside(row, &mapped))
        .max()
        .unwrap_or(0);
    if rounds == 0 || mapped.is_empty() {
        return mapped;
    }
    let all = union(
        Vec::new(),
        &Vec::from_iter(rows.iter().flat_map(|row| &row.terms).map(|term| term.0)),
    );
    match costs.matrix(rows.len(), all.len(), 0) <= costs.matrix(rows.len(), mapped.len(), rounds) {
        true => all,
        false => mapped,
    }
}

/// How many of the first `sums` are worth computing together.
///
/// A sum that joins the others saves its own pass. It costs a product or an XOR for each zero that then
/// fills the matrix out.
fn group_len(sums: &[Sum], costs: Costs) -> usize {
    // The height is left out, since a tall group is cut into even tiles afterwards.
    let costs = Costs {
        height: usize::MAX,
        ..costs
    };
    let (mut sources, mut rounds) = (
        sums[0].mapped.clone(),
        terms_outside(&sums[0], &sums[0].mapped),
    );
    for (rows, sum) in sums.iter().enumerate().skip(1) {
        let merged = union(sources.clone(), &sum.mapped);
        let merged_rounds = rounds.max(terms_outside(sum, &merged));
        let alone = costs.matrix(1, sum.mapped.len(), terms_outside(sum, &sum.mapped));
        let together = costs.matrix(rows + 1, merged.len(), merged_rounds);
        // Rows that are mostly XORs share little, and run wider alone.
        if merged_rounds > 3 * merged.len()
            || merged.is_empty()
            || together > costs.matrix(rows, sources.len(), rounds) + alone
        {
            return rows;
        }
        (sources, rounds) = (merged, merged_rounds);
    }
    sums.len()
}
