//! The general linear solve, for any recoverable loss.
//!
//! Any r shards in each of K racks are a basis of the code. Choose them so that most are readable.
//! The others are the unknowns, and every further readable shard is an equation in those, so the
//! system is only as large as the damage.

use super::construction::Construction;
use super::loss::Damage;
use crate::error::Result;
use crate::field::{Element, Lagrange, Span};
use crate::shape::ShardId;

/// The lost rows of one layer as combinations of readable shards.
pub(crate) struct Solution {
    /// The shards that some row depends on, in order.
    pub(crate) sources: Vec<ShardId>,
    /// For each of [`Damage::row_shards`], rack after rack, a factor for each source.
    pub(crate) rows: Vec<Vec<Element>>,
}

/// Solves for the lost rows, taking the damaged racks' survivors first and then the racks that
/// have most, so that few racks are involved.
pub(crate) fn solve(code: &Construction, damage: &Damage, layer: usize) -> Result<Solution> {
    let (shape, field) = (code.shape, &code.field);
    let mut racks: Vec<usize> = (0..shape.racks()).collect();
    racks.sort_by_key(|&rack| {
        let is_empty = damage.available(rack).is_empty();
        (is_empty, damage.lost_rows(rack) == 0, damage.lacking(rack))
    });
    let (basis, others) = racks.split_at(shape.data_racks());
    let across = code.across(layer, basis.iter().copied());
    let inside = |&rack: &usize| {
        let known = damage.useful(rack).map(|shard| shard.node);
        let nodes = known.chain(damage.gone(rack)).take(shape.rows());
        Lagrange::new(field, nodes.map(|node| &code.points(layer, rack)[node]))
    };
    let inside: Vec<Lagrange> = basis.iter().map(inside).collect();
    // A shard's factors for the readable shards of the basis, and for the unknowns.
    let in_basis = |shard: ShardId| {
        let (mut known, mut unknown) = (Vec::new(), Vec::new());
        let weights = across.at(code.value(layer, shard.rack));
        for ((&rack, inside), weight) in basis.iter().zip(&inside).zip(weights) {
            let factors = inside.at(code.point(layer, shard));
            let mut factors = factors.iter().map(|factor| field.mul(factor, &weight));
            known.extend(factors.by_ref().take(shape.rows() - damage.lacking(rack)));
            unknown.extend(factors);
        }
        (known, unknown)
    };

    let unknowns = basis.iter().map(|&rack| damage.lacking(rack)).sum();
    let mut sources: Vec<ShardId> = basis.iter().flat_map(|&rack| damage.useful(rack)).collect();
    let (mut span, mut equations) = (Span::new(field, unknowns), Vec::new());
    for shard in others.iter().flat_map(|&rack| damage.useful(rack)) {
        if span.rank() == unknowns {
            break;
        }
        let (known, unknown) = in_basis(shard);
        if span.insert(&unknown) {
            sources.push(shard);
            equations.push(known);
        }
    }

    let express = |shard: ShardId| {
        let (mut row, unknown) = in_basis(shard);
        let factors = span
            .express(&unknown)
            .ok_or_else(|| damage.unrecoverable(shard.rack))?;
        for (factor, known) in factors.iter().zip(&equations) {
            field.mul_add_row(&mut row, factor, known);
        }
        row.extend(factors);
        Ok(row)
    };
    let wanted = (0..shape.racks()).flat_map(|rack| damage.row_shards(rack));
    let rows: Vec<Vec<Element>> = wanted.map(express).collect::<Result<_>>()?;
    let mut used: Vec<usize> = (0..sources.len()).collect();
    used.retain(|&column| rows.iter().any(|row| !row[column].is_zero()));
    used.sort_by_key(|&column| sources[column]);
    let keep_used = |row: &Vec<Element>| used.iter().map(|&column| row[column].clone()).collect();
    Ok(Solution {
        sources: used.iter().map(|&column| sources[column]).collect(),
        rows: rows.iter().map(keep_used).collect(),
    })
}
