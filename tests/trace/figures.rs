//! The bits that the worst rack of each layout may cost for one lost byte.

/// The rack sizes that must meet `REQUIRED`. Each has at least 16 fibres in GF(2^8).
pub const RACK_SIZES: [usize; 7] = [2, 3, 4, 5, 8, 15, 16];

/// For 2, 3 and 4 parity racks, the bits with 2, 3, 4, … data racks.
const REQUIRED: [&[usize]; 3] = [
    &[12, 18, 24, 30, 36, 44, 50, 56, 64, 70, 76, 84, 90],
    &[12, 16, 22, 28, 32, 40, 44, 48, 56, 64, 70, 76],
    &[10, 16, 20, 26, 32, 36, 40, 46, 50, 56, 60],
];

/// Racks, data racks and required bits of all 36 layouts.
pub fn layouts() -> impl Iterator<Item = (usize, usize, usize)> {
    (2..).zip(REQUIRED).flat_map(|(parity_racks, figures)| {
        (2..)
            .zip(figures)
            .map(move |(data_racks, &bits)| (data_racks + parity_racks, data_racks, bits))
    })
}
