//! Two small steps of linear algebra, which this crate and the `rackcode` crate both take.
//!
//! They are no part of the stable API.

use alloc::vec::Vec;

/// Sorts the terms of a sum by their sources, and joins those of one source with `add`.
#[inline]
pub fn merge_terms<S: Copy + Ord, F>(terms: &mut Vec<(S, F)>, add: impl Fn(&mut F, &F)) {
    terms.sort_by_key(|term| term.0);
    terms.dedup_by(|later, earlier| {
        let is_same = later.0 == earlier.0;
        if is_same {
            add(&mut earlier.1, &later.1);
        }
        is_same
    });
}

/// x·`value` in a field of 1 to 64 bits, given the lowest 64 bits of its modulus.
#[inline]
pub fn times_x(value: u64, degree: usize, modulus: u64) -> u64 {
    (value << 1) ^ (modulus & (value >> (degree - 1)).wrapping_neg())
}
