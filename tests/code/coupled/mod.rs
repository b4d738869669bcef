//! The `coupled` family and the `slice` scheme.

mod calls;
mod distance;
mod reference;
mod slices;

use rackcode::{Code, Family, Shape};

/// A code with short units. The shape counts its data in shards.
fn coupled([racks, data, size, parity]: [usize; 4], max_layers: usize) -> Code {
    let shape = Shape::with_data_shards(racks, data, size, parity).unwrap();
    let builder = Code::builder(shape).family(Family::Coupled);
    builder.max_layers(max_layers).unit(3).build().unwrap()
}

/// Between them: pairs, shared digits, quads, phantoms, a pair with both data and parity, short data,
/// and each kind of rack.
fn samples() -> Vec<Code> {
    vec![
        coupled([6, 16, 5, 1], 64),
        coupled([5, 6, 3, 1], 64),
        coupled([6, 6, 4, 2], 4),
        coupled([5, 7, 4, 1], 2),
        coupled([4, 3, 2, 0], 64),
        coupled([7, 5, 3, 1], 4),
        coupled([9, 5, 1, 0], 64),
        coupled([7, 6, 3, 1], 8),
        coupled([8, 8, 3, 1], 16),
    ]
}
