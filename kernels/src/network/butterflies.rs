//! The steps of an additive FFT, one or two levels at a time.
//!
//! A forward butterfly with the map t takes (a, b) to (a + t·b, a + t·b + b), and an inverse one
//! undoes it. With four values, map 0 is that of the pair (0, 1), map 1 that of (2, 3), and map 2
//! that of the level which pairs (0, 2) and (1, 3).

use super::{Arithmetic, Block, Pattern, Sizes, Sums, put};

#[inline(always)]
fn forward<A: Arithmetic>(with: &mut A, [a, b]: [A::Value; 2], map: usize) -> [A::Value; 2] {
    let operand = with.operand(b);
    let a = with.add_product(a, map, operand);
    [a, with.xor(a, b)]
}

#[inline(always)]
fn inverse<A: Arithmetic>(with: &mut A, [a, b]: [A::Value; 2], map: usize) -> [A::Value; 2] {
    let b = with.xor(a, b);
    let operand = with.operand(b);
    [with.add_product(a, map, operand), b]
}

/// Two levels of forward butterflies, with the three maps from `map` on.
#[inline(always)]
pub(super) fn forward4<A: Arithmetic>(
    with: &mut A,
    [a, b, c, d]: Block<A>,
    map: usize,
) -> Block<A> {
    let ([a, c], [b, d]) = (
        forward(with, [a, c], map + 2),
        forward(with, [b, d], map + 2),
    );
    let ([a, b], [c, d]) = (forward(with, [a, b], map), forward(with, [c, d], map + 1));
    [a, b, c, d]
}

/// Undoes [`forward4`].
#[inline(always)]
pub(super) fn inverse4<A: Arithmetic>(
    with: &mut A,
    [a, b, c, d]: Block<A>,
    map: usize,
) -> Block<A> {
    let ([a, b], [c, d]) = (inverse(with, [a, b], map), inverse(with, [c, d], map + 1));
    let ([a, c], [b, d]) = (
        inverse(with, [a, c], map + 2),
        inverse(with, [b, d], map + 2),
    );
    [a, b, c, d]
}

pub(crate) struct Inverse2;

impl Pattern for Inverse2 {
    const SIZES: Sizes = Sizes::once(2, 1, 2);

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        put(sums, 0, inverse(with, [x[0], x[1]], 0));
    }
}

pub(crate) struct Forward2;

impl Pattern for Forward2 {
    const SIZES: Sizes = Sizes::once(2, 1, 2);

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        put(sums, 0, forward(with, [x[0], x[1]], 0));
    }
}

pub(crate) struct Inverse4;

impl Pattern for Inverse4 {
    const SIZES: Sizes = Sizes::once(4, 3, 4);

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        put(sums, 0, inverse4(with, x, 0));
    }
}

pub(crate) struct Forward4;

impl Pattern for Forward4 {
    const SIZES: Sizes = Sizes::once(4, 3, 4);

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        put(sums, 0, forward4(with, x, 0));
    }
}

/// [`Forward4`] where maps 0 and 2 are zero. It takes only the other.
pub(crate) struct Forward4AtZero;

impl Pattern for Forward4AtZero {
    const SIZES: Sizes = Sizes::once(4, 1, 4);

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, [a, b, c, d]: Block<A>, sums: &mut Sums<A>) {
        let high = [with.xor(a, c), with.xor(b, d)];
        put(sums, 0, [a, with.xor(a, b)]);
        put(sums, 2, forward(with, high, 0));
    }
}
