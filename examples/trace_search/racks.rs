//! The points that each rack size offers: the values of its good polynomial that have a full fibre.

use crate::trace::byte::{mul, pow, subfield_power};

/// The rack sizes up to 17 that GF(2^8) serves.
pub const SIZES: [usize; 11] = [2, 3, 4, 5, 6, 8, 10, 12, 15, 16, 17];

pub struct RackSize {
    pub nodes: usize,
    pub allowed: Vec<u8>,
}

impl RackSize {
    /// For 2^a·u nodes, u odd, the polynomial is A(x)^u, where A vanishes on a subspace of GF(16).
    pub fn new(nodes: usize) -> Self {
        let dimension = nodes.trailing_zeros() as usize;
        let basis = [0, 5, 1, 6].map(|exponent| subfield_power(4, exponent));
        let mut fibre_sizes = [0; 256];
        for point in 0..=u8::MAX {
            let value = pow(vanishing(&basis[..dimension], point), nodes >> dimension);
            fibre_sizes[usize::from(value)] += 1;
        }
        let allowed = (0..=u8::MAX)
            .filter(|&value| fibre_sizes[usize::from(value)] == nodes)
            .collect();
        Self { nodes, allowed }
    }
}

/// The polynomial whose roots are the span of `basis`, at `point`.
fn vanishing(basis: &[u8], point: u8) -> u8 {
    match basis {
        [] => point,
        [rest @ .., last] => mul(vanishing(rest, point), vanishing(rest, point ^ last)),
    }
}
