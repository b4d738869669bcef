//! Fourier transforms of n = 3 and 5 points, in 1 and 5 products.
//!
//! With ζ of order n, the transform of c is X(j) = Σ c(v)·ζ^(j·v). `Synthesize` is just that.
//! `Analyse…At` z takes c(1) to c(n − 1) where X(z) is known to be zero. It gives every other X(j),
//! and c(0) in the place of X(z).
//!
//! For 3 points the map is ζ. For 5 the maps are ω = ζ + ζ⁴, ζ², ζ + ζ² and ζ² + ζ⁴: the sums
//! c(v) + c(−v) take a symmetric 2 × 2 block, and what is left lies in GF(4).

use super::{Arithmetic, Block, Pattern, Sizes, Sums, put};

/// The values of a transform. One of 3 points leaves the last two places unused.
type Points<A> = [<A as Arithmetic>::Value; 5];

/// The transform of one number of points.
pub(crate) trait Fourier {
    const POINTS: usize;
    const MAPS: usize;

    /// From c(1) on, the transform whose value number `zero` is zero, with c(0) in that place.
    fn analyse<A: Arithmetic>(with: &mut A, c: Block<A>, zero: usize) -> Points<A>;
    fn synthesize<A: Arithmetic>(with: &mut A, c: Points<A>) -> Points<A>;
}

pub(crate) struct Three;

impl Fourier for Three {
    const POINTS: usize = 3;
    const MAPS: usize = 1;

    #[inline(always)]
    fn analyse<A: Arithmetic>(with: &mut A, [c1, c2, ..]: Block<A>, zero: usize) -> Points<A> {
        let all = with.xor(c1, c2);
        let operand = with.operand(all);
        let common = with.product(0, operand);
        let (first, second) = (with.xor(common, c1), with.xor(common, c2));
        match zero {
            0 => [all, first, second, all, all],
            _ => [first, second, all, all, all],
        }
    }

    #[inline(always)]
    fn synthesize<A: Arithmetic>(with: &mut A, [c0, c1, c2, ..]: Points<A>) -> Points<A> {
        let all = with.xor(c1, c2);
        let operand = with.operand(all);
        let common = with.add_product(c0, 0, operand);
        [
            with.xor(all, c0),
            with.xor(common, c2),
            with.xor(common, c1),
            all,
            all,
        ]
    }
}

pub(crate) struct Five;

/// The transform G of (0, c1, c2, c3, c4), in parts.
struct Parts<A: Arithmetic> {
    /// G(0).
    all: A::Value,
    /// G(1) = `common` + `first`, and G(2) = `common` + `second`.
    common: A::Value,
    first: A::Value,
    second: A::Value,
    /// G(1) + G(4), and G(2) + G(3).
    first_pair: A::Value,
    second_pair: A::Value,
}

impl<A: Arithmetic> Parts<A> {
    #[inline(always)]
    fn new(with: &mut A, [c1, c2, c3, c4]: Block<A>) -> Self {
        let (outer, inner, late) = (with.xor(c1, c4), with.xor(c2, c3), with.xor(c3, c4));
        let late = with.operand(late);
        let common = with.product(0, late);
        let of_outer = with.operand(outer);
        let first = with.add_product(c3, 2, of_outer);
        let of_inner = with.operand(inner);
        let second = with.add_product(c4, 3, of_inner);
        let of_all = with.xor_operands(of_outer, of_inner);
        let turned = with.product(0, of_all);
        Self {
            common: with.add_product(common, 1, of_all),
            all: with.xor(outer, inner),
            first,
            second,
            first_pair: with.xor(turned, inner),
            second_pair: with.xor(turned, outer),
        }
    }

    /// G, with `offset` added to each value but the first.
    #[inline(always)]
    fn plus(&self, with: &mut A, offset: A::Value) -> Points<A> {
        let common = with.xor(self.common, offset);
        let (first, second) = (with.xor(common, self.first), with.xor(common, self.second));
        let third = with.xor(second, self.second_pair);
        [
            self.all,
            first,
            second,
            third,
            with.xor(first, self.first_pair),
        ]
    }
}

impl Fourier for Five {
    const POINTS: usize = 5;
    const MAPS: usize = 4;

    #[inline(always)]
    fn analyse<A: Arithmetic>(with: &mut A, c: Block<A>, zero: usize) -> Points<A> {
        let parts = Parts::new(with, c);
        if zero == 0 {
            return parts.plus(with, parts.all);
        }
        let (c0, second) = (
            with.xor(parts.common, parts.first),
            with.xor(parts.first, parts.second),
        );
        let third = with.xor(second, parts.second_pair);
        [with.xor(parts.all, c0), c0, second, third, parts.first_pair]
    }

    #[inline(always)]
    fn synthesize<A: Arithmetic>(with: &mut A, [c0, rest @ ..]: Points<A>) -> Points<A> {
        let mut values = Parts::new(with, rest).plus(with, c0);
        values[0] = with.xor(values[0], c0);
        values
    }
}

pub(crate) struct Analyse<F, const ZERO: usize>(F);
pub(crate) type Analyse3At0 = Analyse<Three, 0>;
pub(crate) type Analyse3At1 = Analyse<Three, 1>;
pub(crate) type Analyse5At0 = Analyse<Five, 0>;
pub(crate) type Analyse5At1 = Analyse<Five, 1>;

impl<F: Fourier, const ZERO: usize> Pattern for Analyse<F, ZERO> {
    const SIZES: Sizes = Sizes::once(F::POINTS - 1, F::MAPS, F::POINTS);

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        put(sums, 0, F::analyse(with, x, ZERO));
    }
}

pub(crate) struct Synthesize<F>(F);
pub(crate) type Synthesize3 = Synthesize<Three>;
pub(crate) type Synthesize5 = Synthesize<Five>;

impl<F: Fourier> Pattern for Synthesize<F> {
    const SIZES: Sizes = Sizes::once(F::POINTS, F::MAPS, F::POINTS);
    const STAGES: &'static [(usize, usize)] = &[(0, 1), (1, F::POINTS - 1)];

    /// Carries c(0), since a stage takes only four values.
    #[inline(always)]
    fn block<A: Arithmetic>(_: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        sums[0] = x[0];
    }

    #[inline(always)]
    fn stage<A: Arithmetic>(
        with: &mut A,
        _: usize,
        [c1, c2, c3, c4]: Block<A>,
        sums: &mut Sums<A>,
    ) {
        put(sums, 0, F::synthesize(with, [sums[0], c1, c2, c3, c4]));
    }
}
