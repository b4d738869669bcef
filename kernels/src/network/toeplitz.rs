//! Rows of square blocks that are constant along their diagonals.

use super::{Arithmetic, Block, Pattern, Sizes, Sums, put};

/// Two rows of Toeplitz blocks [[a, b], [c, a]], in Karatsuba's form: 3 products for 4, from operands
/// that both rows share. The maps are a, a + b and a + c, for the first row and then the second.
pub(crate) struct Toeplitz2;

impl Pattern for Toeplitz2 {
    const SIZES: Sizes = Sizes::repeating(2, 6, 4);

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        let (first, second) = (with.operand(x[0]), with.operand(x[1]));
        sums[2] = with.add_product(sums[2], 2, first);
        sums[5] = with.add_product(sums[5], 5, first);
        sums[1] = with.add_product(sums[1], 1, second);
        sums[4] = with.add_product(sums[4], 4, second);
        let both = with.xor_operands(first, second);
        sums[0] = with.add_product(sums[0], 0, both);
        sums[3] = with.add_product(sums[3], 3, both);
    }

    #[inline(always)]
    fn finish<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
        let [a, b, c, d, e, f, ..] = *sums;
        put(
            sums,
            0,
            [
                with.xor(a, b),
                with.xor(a, c),
                with.xor(d, e),
                with.xor(d, f),
            ],
        );
    }
}
