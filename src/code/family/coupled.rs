//! `coupled`: layers of one base code in GF(2^8), joined rack by rack, by the transformation of Li,
//! Tang and Tian. `docs/theory.md` has the construction.

use super::couplings::Couplings;
use super::{Placement, Preferences, Rotation, Rules, reed_solomon};
use crate::error::{Error, Result};
use crate::fibres::{Fibre, Fibres};
use crate::field::{Element, Field};
use crate::shape::Shape;

pub(in crate::code) const DEFAULT_UNIT: usize = 4096;
pub(in crate::code) const MAX_UNIT: usize = 64 << 20;
const MAX_ROUND: usize = 1 << 30;

pub(super) const RULES: Rules = Rules {
    name: "coupled",
    number: 3,
    place,
    allows_field: |_, bits| bits == 8,
    unit_step: 1,
    rotates: false,
    max_layers: 64,
};

/// Refuses a unit that a code of so many `layers` cannot have.
pub(in crate::code) fn check_unit(unit: usize, layers: usize) -> Result<()> {
    let most = MAX_UNIT.min(MAX_ROUND / layers);
    if (1..=most).contains(&unit) {
        return Ok(());
    }
    let reason = format!("{unit} bytes is outside the limit of 1 to {most}, for {layers} layers");
    Err(Error::parameter("unit", reason))
}

fn place(shape: Shape, preferences: &Preferences) -> Result<Placement> {
    let room = room_for(shape.rack_size())?;
    check_shape(shape, room)?;
    let couplings = Couplings::choose(shape, preferences.max_layers, room - shape.racks());
    let couplings = couplings.ok_or_else(|| {
        Error::parameter("number of layers", "a coupled code needs at least 2, not 1")
    })?;
    let unit = preferences.unit.unwrap_or(DEFAULT_UNIT);
    check_unit(unit, couplings.layers())?;
    let field = Field::of_degree(8)?;
    let fibres = fibres(&field, shape, couplings.phantoms())?;
    Ok(Placement {
        multipliers: Some(Fibre::weights(&field, &fibres)),
        rotation: Rotation::fixed(fibres.len()),
        unit_symbols: unit,
        field,
        fibres,
        couplings,
    })
}

/// How many racks of `size` nodes GF(2^8) has points for.
fn room_for(size: usize) -> Result<usize> {
    Ok(match size {
        1 => 256,
        _ => Fibres::in_bytes(size, 0)?.map_or(0, |all| all.byte_values().len()),
    })
}

fn check_shape(shape: Shape, room: usize) -> Result<()> {
    let (racks, spare, mut size) = (shape.racks(), shape.spare_racks(), shape.rack_size());
    let reason = if racks > room {
        format!(
            "the coupled family lies in GF(2^8), which has room for {room} racks of {size} nodes, not {racks}"
        )
    } else if spare < 2 {
        format!("the coupled family needs at least 2 spare racks, not {spare}")
    } else {
        return Ok(());
    };
    while room_for(size)? < 3 {
        size -= 1;
    }
    let wanted = racks.max(shape.data_racks() + 2);
    let racks = wanted.min(room_for(size)?);
    let data_racks = racks.saturating_sub(spare.max(2)).max(1);
    let nearest = Shape::nearest(racks, data_racks, size, shape.local_parity());
    Err(Error::Shape { reason, nearest })
}

/// One for each rack, then one for each phantom.
fn fibres(field: &Field, shape: Shape, phantoms: usize) -> Result<Vec<Fibre>> {
    let (size, count) = (shape.rack_size(), shape.racks() + phantoms);
    if size == 1 {
        let data = shape.data_shards();
        let base = Shape::reed_solomon(data + phantoms, shape.parity_shards())?;
        let mut fibres = reed_solomon::place(base)?.fibres;
        fibres[data..].rotate_left(phantoms);
        return Ok(fibres);
    }
    if !255_usize.is_multiple_of(size) {
        return Ok(Fibres::smallest(size, count)?.first(count));
    }
    // Node v of rack i is at α^i·ζ^v, where α is x and ζ has order L.
    let alpha = Element::from_u64(2);
    let root = field.pow(&alpha, 255 / size as u64);
    let fibre = |first: Element| Fibre {
        value: field.pow(&first, size as u64),
        points: Vec::from_iter(
            field
                .powers(&root)
                .take(size)
                .map(|turn| field.mul(&first, &turn)),
        ),
    };
    Ok(field.powers(&alpha).take(count).map(fibre).collect())
}
