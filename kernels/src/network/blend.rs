//! One row whose entries add up to the identity, as those that interpolate a polynomial do.

use super::{Arithmetic, Block, Pattern, Sizes, Sums};

/// The first source, plus a product of each other's sum with it. The maps are the entries after the first.
pub(crate) struct Blend<const SOURCES: usize>;
pub(crate) type Blend2 = Blend<2>;
pub(crate) type Blend4 = Blend<4>;

impl<const SOURCES: usize> Pattern for Blend<SOURCES> {
    const SIZES: Sizes = Sizes::once(SOURCES, SOURCES - 1, 1);

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        sums[0] = x[0];
        for map in 0..SOURCES - 1 {
            let gap = with.xor(x[0], x[map + 1]);
            let gap = with.operand(gap);
            sums[0] = with.add_product(sums[0], map, gap);
        }
    }
}
