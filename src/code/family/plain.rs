//! `plain`: one layer, in the smallest field that has the fibres, on points that suit trace repair.

use super::{Couplings, Placement, Rotation, Rules, reed_solomon};
use crate::engine::MAX_BITS;
use crate::error::Result;
use crate::fibres::{Fibre, Fibres, cantor, least_degree};
use crate::field::{Element, Field};
use crate::shape::Shape;

/// A unit of a code with one layer only frames messages, so it is as long as a page.
pub(super) const UNIT_SYMBOLS: usize = 4096;

pub(super) const RULES: Rules = Rules {
    name: "plain",
    number: 0,
    place: |shape, preferences| match (shape.rack_size(), preferences.matrix) {
        (1, None) => reed_solomon::place(shape),
        (_, Some(matrix)) => matrix.place(shape),
        _ => place(shape, Rotation::fixed(shape.racks()), UNIT_SYMBOLS),
    },
    allows_field: |shape, bits| (8..=MAX_BITS.max(least_degree(shape.rack_size()))).contains(&bits),
    unit_step: 64,
    rotates: false,
    max_layers: 1,
};

pub(super) fn place(shape: Shape, rotation: Rotation, unit_symbols: usize) -> Result<Placement> {
    let (field, fibres) = match shape.spare_racks() {
        0 => without_spare(shape)?,
        _ => small_field(shape, rotation)?,
    };
    Ok(Placement {
        field,
        fibres,
        multipliers: None,
        rotation,
        couplings: Couplings::default(),
        unit_symbols,
    })
}

/// With no spare rack nothing is interpolated across racks, so any distinct points have the optimal
/// distance. Fibres come first for their symmetry, then larger ones that are shortened.
fn without_spare(shape: Shape) -> Result<(Field, Vec<Fibre>)> {
    let (racks, size) = (shape.racks(), shape.rack_size());
    for larger in [size, size.next_power_of_two()] {
        if let Some(all) = Fibres::in_bytes(larger, racks)? {
            let mut fibres = all.first(racks);
            fibres
                .iter_mut()
                .for_each(|fibre| fibre.points.truncate(size));
            return Ok((all.field().clone(), fibres));
        }
    }
    let (field, points) = cantor::points(shape.total_shards())?;
    let fibre = |(rack, points): (u64, &[Element])| Fibre {
        value: Element::from_u64(rack),
        points: points.to_vec(),
    };
    Ok((field, (0..).zip(points.chunks(size)).map(fibre).collect()))
}

/// Layer 0 gets the points that are best for trace repair, since short shards lie wholly in it.
fn small_field(shape: Shape, rotation: Rotation) -> Result<(Field, Vec<Fibre>)> {
    let count = rotation.fibres();
    let all = Fibres::smallest(shape.rack_size(), count)?;
    let Some(values) = rackcode_trace::place(shape.racks(), shape.data_racks(), &all.byte_values())
    else {
        return Ok((all.field().clone(), all.first(count)));
    };
    let mut chosen: Vec<Option<Fibre>> = vec![None; count];
    for (rack, &value) in values.iter().enumerate() {
        chosen[rotation.fibre(0, rack)] = Some(all.of_byte(value));
    }
    let mut spare = if count > values.len() {
        all.first(count)
    } else {
        Vec::new()
    };
    spare.retain(|fibre| {
        !chosen
            .iter()
            .flatten()
            .any(|taken| taken.value == fibre.value)
    });
    let mut spare = spare.into_iter();
    let fibres = chosen
        .into_iter()
        .filter_map(|fibre| fibre.or_else(|| spare.next()));
    Ok((all.field().clone(), fibres.collect()))
}
