//! Crossings: networks that do the whole of a common encoder or decoder in one pass.
//!
//! A crossing has three layers. It transforms each block of sources into a few *rows*. It adds a
//! product of each row to the same row of every *target*. At the end it transforms each target's rows
//! back into outputs. Only the targets' rows wait between blocks, so they can stay in registers.

use super::butterflies::{forward4, inverse4};
use super::cyclic::{Five, Fourier, Three};
use super::{Arithmetic, Block, Network, Pattern, Sizes, Sums, put};

/// From cosets of four points to `TARGETS` others, between `Inverse4` and `Forward4`.
///
/// The fixed maps are the three of each target's `Forward4`. A block's maps are the three of its
/// `Inverse4`, and then one for each target, which all four rows share.
pub(crate) struct Cosets<const TARGETS: usize>;
pub(crate) type CosetsTo2 = Cosets<2>;
pub(crate) type CosetsTo3 = Cosets<3>;
pub(crate) type CosetsTo4 = Cosets<4>;
pub(crate) type CosetsTo5 = Cosets<5>;

impl<const TARGETS: usize> Pattern for Cosets<TARGETS> {
    const SIZES: Sizes = Sizes {
        fixed_maps: 3 * TARGETS,
        ..Sizes::repeating(4, 3 + TARGETS, 4 * TARGETS)
    };

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        let first = Self::SIZES.fixed_maps;
        let rows = inverse4(with, x, first);
        for row in 0..4 {
            let operand = with.operand(rows[row]);
            for target in 0..TARGETS {
                let sum = &mut sums[4 * target + row];
                *sum = with.add_product(*sum, first + 3 + target, operand);
            }
        }
    }

    #[inline(always)]
    fn finish<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
        for target in 0..TARGETS {
            let at = 4 * target;
            let rows = [sums[at], sums[at + 1], sums[at + 2], sums[at + 3]];
            put(sums, at, forward4(with, rows, 3 * target));
        }
    }
}

/// From racks of 3 or 5 nodes to `TARGETS` others, between `Analyse` at `ZERO` and `Synthesize`.
///
/// The rows are the values of the transform other than number `ZERO`. The fixed maps are the
/// transform's. A block has a map for each row of each target, target after target. The side output
/// of a block is its c(0), which is the node of the rack that was not read.
pub(crate) struct Racks<F, const ZERO: usize, const TARGETS: usize>(F);
pub(crate) type Racks3At0To1 = Racks<Three, 0, 1>;
pub(crate) type Racks3At0To2 = Racks<Three, 0, 2>;
pub(crate) type Racks3At1To1 = Racks<Three, 1, 1>;
pub(crate) type Racks3At1To2 = Racks<Three, 1, 2>;
pub(crate) type Racks5At0To1 = Racks<Five, 0, 1>;
pub(crate) type Racks5At0To2 = Racks<Five, 0, 2>;
pub(crate) type Racks5At0To3 = Racks<Five, 0, 3>;
pub(crate) type Racks5At0To4 = Racks<Five, 0, 4>;
pub(crate) type Racks5At1To1 = Racks<Five, 1, 1>;
pub(crate) type Racks5At1To2 = Racks<Five, 1, 2>;
pub(crate) type Racks5At1To3 = Racks<Five, 1, 3>;

impl<F: Fourier, const ZERO: usize, const TARGETS: usize> Pattern for Racks<F, ZERO, TARGETS> {
    const SIZES: Sizes = Sizes {
        fixed_maps: F::MAPS,
        has_sides: true,
        ..Sizes::repeating(
            F::POINTS - 1,
            (F::POINTS - 1) * TARGETS,
            F::POINTS * TARGETS,
        )
    };

    #[inline(always)]
    fn open<A: Arithmetic>(with: &mut A, x: Block<A>) -> (Block<A>, Option<A::Value>) {
        let values = F::analyse(with, x, ZERO);
        (
            [values[1 - ZERO], values[2], values[3], values[4]],
            Some(values[ZERO]),
        )
    }

    #[inline(always)]
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        let rows = F::POINTS - 1;
        for row in 0..rows {
            let (place, operand) = (row + usize::from(row >= ZERO), with.operand(x[row]));
            for target in 0..TARGETS {
                let sum = &mut sums[F::POINTS * target + place];
                *sum = with.add_product(*sum, F::MAPS + rows * target + row, operand);
            }
        }
    }

    #[inline(always)]
    fn finish<A: Arithmetic>(with: &mut A, sums: &mut Sums<A>) {
        for target in 0..TARGETS {
            let at = F::POINTS * target;
            let rows = [
                sums[at],
                sums[at + 1],
                sums[at + 2],
                sums[at + 3],
                sums[at + 4],
            ];
            let values = F::synthesize(with, rows);
            for place in 0..F::POINTS {
                sums[at + place] = values[place];
            }
        }
    }
}

impl Network {
    /// The crossing to so many `targets` that starts with this transform, if there is one.
    pub fn crossing(self, targets: usize) -> Option<Self> {
        let (least, crossings): (usize, &[Self]) = match self {
            Self::Inverse4 => (
                2,
                &[
                    Self::CosetsTo2,
                    Self::CosetsTo3,
                    Self::CosetsTo4,
                    Self::CosetsTo5,
                ],
            ),
            Self::Analyse3At0 => (1, &[Self::Racks3At0To1, Self::Racks3At0To2]),
            Self::Analyse3At1 => (1, &[Self::Racks3At1To1, Self::Racks3At1To2]),
            Self::Analyse5At0 => (
                1,
                &[
                    Self::Racks5At0To1,
                    Self::Racks5At0To2,
                    Self::Racks5At0To3,
                    Self::Racks5At0To4,
                ],
            ),
            Self::Analyse5At1 => (
                1,
                &[Self::Racks5At1To1, Self::Racks5At1To2, Self::Racks5At1To3],
            ),
            _ => return None,
        };
        crossings.get(targets.checked_sub(least)?).copied()
    }
}
