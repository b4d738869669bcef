//! The general linear solve, for losses that leave fewer than K racks with all of their rows.

use super::construction::Construction;
use super::loss::Damage;
use crate::error::Result;
use crate::field::{Element, Span};
use crate::shape::ShardId;

/// The lost rows of one layer as combinations of readable shards.
pub(crate) struct Solution {
    /// The shards that some row depends on.
    pub(crate) sources: Vec<ShardId>,
    /// For each of [`Damage::row_shards`], rack after rack, a factor for each source.
    pub(crate) rows: Vec<Vec<Element>>,
}

/// Solves for the lost rows, taking the damaged racks' survivors first and then the racks that
/// have most, so that few racks are involved.
pub(crate) fn solve(code: &Construction, damage: &Damage, layer: usize) -> Result<Solution> {
    let (shape, field) = (code.shape, &code.field);
    // The unknowns are the coefficients of the first K racks' polynomials.
    let across = code.across(layer, 0..shape.data_racks());
    let functional = |shard: ShardId| {
        let times_point = |power: &Element| Some(field.mul(power, code.point(layer, shard)));
        let powers = std::iter::successors(Some(Element::one()), times_point);
        let powers: Vec<Element> = powers.take(shape.rows()).collect();
        let racks = across.at(code.value(layer, shard.rack));
        let entries = racks
            .iter()
            .flat_map(|rack| powers.iter().map(|power| field.mul(rack, power)));
        entries.collect::<Vec<Element>>()
    };

    let mut racks: Vec<usize> = (0..shape.racks()).collect();
    racks.sort_by_key(|&rack| (damage.lost_rows(rack) == 0, damage.lacking(rack)));
    let mut span = Span::new(field, shape.data_shards());
    let mut generators = Vec::new();
    for shard in racks.into_iter().flat_map(|rack| damage.useful(rack)) {
        if span.rank() < shape.data_shards() && span.insert(&functional(shard)) {
            generators.push(shard);
        }
    }

    let wanted = (0..shape.racks()).flat_map(|rack| damage.row_shards(rack));
    let express = |shard: ShardId| {
        let factors = span.express(&functional(shard));
        factors.ok_or_else(|| damage.unrecoverable(shard.rack))
    };
    let rows: Vec<Vec<Element>> = wanted.map(express).collect::<Result<_>>()?;
    let mut used: Vec<usize> = (0..generators.len()).collect();
    used.retain(|&column| rows.iter().any(|row| !row[column].is_zero()));
    used.sort_by_key(|&column| generators[column]);
    let keep_used = |row: &Vec<Element>| used.iter().map(|&column| row[column].clone()).collect();
    Ok(Solution {
        sources: used.iter().map(|&column| generators[column]).collect(),
        rows: rows.iter().map(keep_used).collect(),
    })
}
