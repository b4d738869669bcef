//! Rows of dyadic blocks, which cosets of a subspace give.
//!
//! A *dyadic* block has the entry e(i XOR j) in row i and column j. Take each value to the sum of
//! those whose numbers hold its bits: the block is then a product in F[u, v]/(u², v²), which has 9
//! terms for 16. If a row of the block adds up to the identity, 4 of those are plain XORs.

use super::{Arithmetic, Block, Pattern, Sizes, Sums, put};

/// Dyadic blocks of 2 whose rows add up to the identity. The map is e(1).
pub(crate) struct Dyadic2;

impl Pattern for Dyadic2 {
    const SIZES: Sizes = Sizes::repeating(2, 1, 2);
    const TAKES_LINES: bool = true;

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        let all = with.xor(x[0], x[1]);
        let (operand, odd) = (with.operand(all), with.xor(sums[1], x[1]));
        sums[0] = with.xor(sums[0], all);
        sums[1] = with.add_product(odd, 0, operand);
    }

    #[inline(always)]
    fn finish<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
        sums[0] = with.xor(sums[0], sums[1]);
    }
}

/// Dyadic blocks of 4 whose rows add up to the identity. The maps are e(1) + e(3), e(2) + e(3) and e(3).
pub(crate) struct Dyadic4;

/// Its own inverse.
#[inline(always)]
fn superset_sums<A: Arithmetic>(with: &mut A, mut x: Block<A>) -> Block<A> {
    x[0] = with.xor(x[0], x[1]);
    x[2] = with.xor(x[2], x[3]);
    x[0] = with.xor(x[0], x[2]);
    x[1] = with.xor(x[1], x[3]);
    x
}

/// Takes four sums back from superset sums.
#[inline(always)]
fn finish_block<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
    put(
        sums,
        0,
        superset_sums(with, [sums[0], sums[1], sums[2], sums[3]]),
    );
}

/// Adds the terms of a block of 4 `sources` or of half a one, whose maps start at `map`.
#[inline(always)]
fn add_block<A: Arithmetic>(
    with: &mut A,
    (x, sources): (Block<A>, usize),
    map: usize,
    sums: &mut Sums<A>,
) {
    let x = match sources {
        2 => [with.xor(x[0], x[1]), x[1], x[2], x[3]],
        _ => superset_sums(with, x),
    };
    if sources > 2 {
        sums[2] = with.xor(sums[2], x[2]);
        sums[3] = with.xor(sums[3], x[3]);
        let high = with.operand(x[2]);
        sums[3] = with.add_product(sums[3], map, high);
    }
    sums[0] = with.xor(sums[0], x[0]);
    sums[1] = with.xor(sums[1], x[1]);
    let operands = [with.operand(x[0]), with.operand(x[1])];
    add_products(with, map, operands, sums);
}

/// Adds the products of the first two superset sums with the three maps from `map` on.
#[inline(always)]
fn add_products<A: Arithmetic>(
    with: &mut A,
    map: usize,
    [all, odd]: [A::Operand; 2],
    sums: &mut Sums<A>,
) {
    sums[3] = with.add_product(sums[3], map + 1, odd);
    sums[2] = with.add_product(sums[2], map + 1, all);
    sums[3] = with.add_product(sums[3], map + 2, all);
    sums[1] = with.add_product(sums[1], map, all);
}

impl Pattern for Dyadic4 {
    const SIZES: Sizes = Sizes {
        halves: true,
        ..Sizes::repeating(4, 3, 4)
    };
    const TAKES_LINES: bool = true;

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        add_block(with, (x, 4), 0, sums);
    }

    #[inline(always)]
    fn half<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        add_block(with, (x, 2), 0, sums);
    }

    #[inline(always)]
    fn finish<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
        finish_block(with, sums);
    }
}

/// [`Dyadic4`] on just 6 sources, as in the common code 6+3. A loop over so few blocks would cost as much
/// as their arithmetic, and without one the maps stay in registers.
pub(crate) struct Dyadic4Of6;

impl Pattern for Dyadic4Of6 {
    const SIZES: Sizes = Sizes::once(6, 6, 4);
    const STAGES: &'static [(usize, usize)] = &[(4, 2), (0, 4)];
    const TAKES_LINES: bool = true;

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        add_block(with, (x, 2), 3, sums);
    }

    #[inline(always)]
    fn stage<A: Arithmetic>(with: &mut A, _: usize, x: Block<A>, sums: &mut Sums<A>) {
        add_block(with, (x, 4), 0, sums);
    }

    #[inline(always)]
    fn finish<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
        finish_block(with, sums);
    }
}

/// Any dyadic blocks of 4. The maps are those of [`Dyadic4`], and then the sum of a row.
pub(crate) struct Dyadic4Any;

impl Dyadic4Any {
    #[inline(always)]
    fn add_first_two<A: Arithmetic>(with: &mut A, [all, odd]: [A::Value; 2], sums: &mut Sums<A>) {
        let (all, odd) = (with.operand(all), with.operand(odd));
        sums[0] = with.add_product(sums[0], 3, all);
        sums[1] = with.add_product(sums[1], 3, odd);
        add_products(with, 0, [all, odd], sums);
    }
}

impl Pattern for Dyadic4Any {
    const SIZES: Sizes = Sizes {
        halves: true,
        ..Sizes::repeating(4, 4, 4)
    };
    const TAKES_LINES: bool = true;

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        let x = superset_sums(with, x);
        let last = with.operand(x[3]);
        sums[3] = with.add_product(sums[3], 3, last);
        let high = with.operand(x[2]);
        sums[2] = with.add_product(sums[2], 3, high);
        sums[3] = with.add_product(sums[3], 0, high);
        Self::add_first_two(with, [x[0], x[1]], sums);
    }

    #[inline(always)]
    fn half<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        let all = with.xor(x[0], x[1]);
        Self::add_first_two(with, [all, x[1]], sums);
    }

    #[inline(always)]
    fn finish<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
        finish_block(with, sums);
    }
}

/// Three blocks of [`Dyadic4`] in which map 0 adds up to zero, and so does map 1, as they do for three
/// cosets that make a subspace with the targets. The third block, of `SOURCES` − 8 values, is XORed into the
/// others' operands. The maps are the first two blocks', and then the sum of map 2 over all three.
pub(crate) struct Triple<const SOURCES: usize>;
pub(crate) type Triple10 = Triple<10>;
pub(crate) type Triple12 = Triple<12>;

impl<const SOURCES: usize> Pattern for Triple<SOURCES> {
    const SIZES: Sizes = Sizes::once(SOURCES, 7, 4);
    const STAGES: &'static [(usize, usize)] = &[(8, SOURCES - 8), (0, 4), (4, 4)];
    const TAKES_LINES: bool = true;

    /// The third block, whose first three superset sums are carried after the sums.
    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        let x = superset_sums(with, x);
        let all = with.operand(x[0]);
        sums[3] = with.add_product(x[3], 6, all);
        (sums[4], sums[5], sums[6]) = (x[0], x[1], x[2]);
    }

    #[inline(always)]
    fn stage<A: Arithmetic>(with: &mut A, number: usize, x: Block<A>, sums: &mut Sums<A>) {
        let (own, map) = (superset_sums(with, x), 3 * (number - 1));
        let mut folded = own;
        for at in 0..3 {
            folded[at] = with.xor(own[at], sums[4 + at]);
            // The third block's plain terms come in with the first's.
            sums[at] = with.xor(sums[at], if number == 1 { folded[at] } else { own[at] });
        }
        sums[3] = with.xor(sums[3], own[3]);
        let high = with.operand(folded[2]);
        sums[3] = with.add_product(sums[3], map, high);
        let operands = [with.operand(folded[0]), with.operand(folded[1])];
        add_products(with, map, operands, sums);
    }

    #[inline(always)]
    fn finish<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
        finish_block(with, sums);
    }
}
