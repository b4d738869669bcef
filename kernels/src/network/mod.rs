//! Networks: small fixed patterns of XORs and byte maps, which do a structured matrix's work in
//! fewer products than its entries.
//!
//! A network takes its sources a *block* at a time, each with its own maps, and adds what it makes
//! of them to a few sums. Its outputs are XORs of those sums. Each is written once over
//! [`Arithmetic`], which a back end implements on vectors and a planner on symbols.
//!
//! This is for the `rackcode` crate, which pins this one's version. It is no part of the stable API.

#![expect(
    clippy::needless_range_loop,
    clippy::manual_memcpy,
    reason = "iterators and copies of slices take far longer to compile away"
)]

mod blend;
mod butterflies;
mod crossing;
mod cyclic;
mod dyadic;
mod toeplitz;

use alloc::vec;
use alloc::vec::Vec;

pub(crate) use blend::*;
pub(crate) use butterflies::*;
pub(crate) use crossing::*;
pub(crate) use cyclic::*;
pub(crate) use dyadic::*;
pub(crate) use toeplitz::*;

/// The most outputs of a network.
pub(crate) const MAX_OUTPUTS: usize = 20;

/// The sources of a block or a stage. Places past their number are zeros.
pub(crate) type Block<A> = [<A as Arithmetic>::Value; 4];
/// A network's sums, which become its outputs. Places past their number are not used.
pub(crate) type Sums<A> = [<A as Arithmetic>::Value; MAX_OUTPUTS];

/// What a network computes with.
pub trait Arithmetic {
    /// What is added.
    type Value: Copy;
    /// A value, with the work done that all products of it share.
    type Operand: Copy;

    /// The sum of two values.
    fn xor(&mut self, left: Self::Value, right: Self::Value) -> Self::Value;
    /// A value, ready to be multiplied.
    fn operand(&mut self, value: Self::Value) -> Self::Operand;
    /// The operand of a sum, from those of its terms.
    fn xor_operands(&mut self, left: Self::Operand, right: Self::Operand) -> Self::Operand;
    /// Map number `map`, applied. The fixed maps come first, and then those of the current block.
    fn product(&mut self, map: usize, operand: Self::Operand) -> Self::Value;

    /// `sum` plus a [`product`](Self::product).
    #[inline(always)]
    fn add_product(&mut self, sum: Self::Value, map: usize, operand: Self::Operand) -> Self::Value {
        let product = self.product(map, operand);
        self.xor(sum, product)
    }
}

/// The sizes of a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sizes {
    /// Sources in a block.
    pub inputs: usize,
    /// Maps that the network has once. They come first.
    pub fixed_maps: usize,
    /// Maps that each block has for itself. A network with none takes just one block.
    pub block_maps: usize,
    /// Values that it makes after the last block.
    pub outputs: usize,
    /// Whether each block also gives a *side output*, a value of that block alone.
    pub has_sides: bool,
    /// Whether a last block may have half of its sources, with zeros for the rest.
    pub halves: bool,
}

impl Sizes {
    const fn once(inputs: usize, maps: usize, outputs: usize) -> Self {
        Self {
            fixed_maps: maps,
            ..Self::repeating(inputs, 0, outputs)
        }
    }

    const fn repeating(inputs: usize, block_maps: usize, outputs: usize) -> Self {
        Self {
            inputs,
            fixed_maps: 0,
            block_maps,
            outputs,
            has_sides: false,
            halves: false,
        }
    }

    /// Whether it takes any number of blocks, and not just one.
    pub const fn repeats(self) -> bool {
        self.block_maps > 0
    }

    /// Whether it is a [crossing](Network::crossing). Only those have maps of both kinds.
    pub const fn is_crossing(self) -> bool {
        self.repeats() && self.fixed_maps > 0
    }

    /// Whether a network of these sizes takes so many sources.
    pub fn takes(self, sources: usize) -> bool {
        let step = self.inputs / if self.halves { 2 } else { 1 };
        sources >= self.inputs
            && sources.is_multiple_of(step)
            && (self.repeats() || sources == self.inputs)
    }

    /// The number of maps that go with so many sources.
    pub fn maps(self, sources: usize) -> usize {
        self.fixed_maps + self.block_maps * sources.div_ceil(self.inputs)
    }

    /// The number of values that it makes of so many sources: its outputs, and then its side outputs.
    pub fn values(self, sources: usize) -> usize {
        self.outputs + usize::from(self.has_sides) * sources.div_ceil(self.inputs)
    }

    /// The place, among all the maps, of the one that block number `block` calls `map`.
    pub fn place(self, block: usize, map: usize) -> usize {
        map + if map < self.fixed_maps {
            0
        } else {
            block * self.block_maps
        }
    }
}

/// One network's definition.
pub(crate) trait Pattern {
    const SIZES: Sizes;
    /// The first source and the number of sources of each stage, in the order that they run. Only a
    /// network that does not repeat has more than one, and none has more than three.
    const STAGES: &'static [(usize, usize)] = &[(0, Self::SIZES.inputs)];
    /// Whether it reads so many sources, into so few sums, that it should take whole lines of each at
    /// once. Buffers that share cache sets otherwise lose a line between its halves.
    const TAKES_LINES: bool = false;

    /// What [`block`](Self::block) takes of the sources `x`, and the block's side output if it has one.
    #[inline(always)]
    fn open<A: Arithmetic>(_with: &mut A, x: Block<A>) -> (Block<A>, Option<A::Value>) {
        (x, None)
    }

    /// Adds the share of the block `x` to `sums`, which start as zeros.
    fn block<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>);

    /// The work of a stage after the first, which is [`block`](Self::block).
    #[inline(always)]
    fn stage<A: Arithmetic>(_with: &mut A, _number: usize, _x: Block<A>, _sums: &mut Sums<A>) {}

    /// [`block`](Self::block), where the second half of `x` is zeros.
    #[inline(always)]
    fn half<A: Arithmetic>(with: &mut A, x: Block<A>, sums: &mut Sums<A>) {
        Self::block(with, x, sums);
    }

    /// Turns the sums into the outputs.
    #[inline(always)]
    fn finish<A: Arithmetic>(_with: &mut A, _sums: &mut Sums<A>) {}
}

/// Writes `values` to the sums from number `first` on.
#[inline(always)]
fn put<V: Copy, const COUNT: usize>(sums: &mut [V; MAX_OUTPUTS], first: usize, values: [V; COUNT]) {
    for at in 0..COUNT {
        sums[first + at] = values[at];
    }
}

/// Gives the macro `$then` every network's name, after its own arguments.
macro_rules! with_networks {
    ($then:ident!($($arguments:tt)*)) => {
        $then! {
            $($arguments)*
            Inverse2 Forward2 Inverse4 Forward4 Forward4AtZero Toeplitz2 Blend2 Blend4
            Dyadic2 Dyadic4 Dyadic4Of6 Dyadic4Any Triple10 Triple12
            Analyse3At0 Analyse3At1 Synthesize3 Analyse5At0 Analyse5At1 Synthesize5
            CosetsTo2 CosetsTo3 CosetsTo4 CosetsTo5
            Racks3At0To1 Racks3At0To2 Racks3At1To1 Racks3At1To2
            Racks5At0To1 Racks5At0To2 Racks5At0To3 Racks5At0To4 Racks5At1To1 Racks5At1To2 Racks5At1To3
        }
    };
}
pub(crate) use with_networks;

macro_rules! define_network {
    ($($name:ident)*) => {
        /// The networks. The type of the same name in this module defines each.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[expect(missing_docs, reason = "the definitions have them")]
        pub enum Network {
            $($name),*
        }

        impl Network {
            /// Every network.
            pub const ALL: &'static [Self] = &[$(Self::$name),*];

            /// Its sizes.
            pub const fn sizes(self) -> Sizes {
                match self {
                    $(Self::$name => $name::SIZES),*
                }
            }

            /// Its [values](Sizes::values) for `sources`, whose number it [`takes`](Sizes::takes). `start_block` is
            /// called with each block's number before that block's products.
            pub fn evaluate<A: Arithmetic>(
                self,
                with: &mut A,
                zero: A::Value,
                sources: &[A::Value],
                start_block: fn(&mut A, usize),
            ) -> Vec<A::Value> {
                match self {
                    $(Self::$name => evaluate::<$name, A>(with, zero, sources, start_block)),*
                }
            }
        }
    };
}
with_networks!(define_network!());

fn evaluate<P: Pattern, A: Arithmetic>(
    with: &mut A,
    zero: A::Value,
    sources: &[A::Value],
    start_block: fn(&mut A, usize),
) -> Vec<A::Value> {
    let (mut sums, mut sides) = ([zero; MAX_OUTPUTS], Vec::new());
    for (number, block) in sources.chunks(P::SIZES.inputs).enumerate() {
        start_block(with, number);
        for (stage, &(first, count)) in P::STAGES.iter().enumerate() {
            let (mut x, count) = ([zero; 4], count.min(block.len()));
            x[..count].copy_from_slice(&block[first..first + count]);
            let (x, side) = P::open(with, x);
            sides.extend(side);
            match stage {
                0 if block.len() < P::SIZES.inputs => P::half(with, x, &mut sums),
                0 => P::block(with, x, &mut sums),
                _ => P::stage(with, stage, x, &mut sums),
            }
        }
    }
    P::finish(with, &mut sums);
    [&sums[..P::SIZES.outputs], &sides].concat()
}

/// The operations that a network does for each position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Maps applied.
    pub products: usize,
    /// Values made ready for products.
    pub operands: usize,
    /// Sums of two values, where a sum of two operands counts as two.
    pub xors: usize,
}

/// A value is whether it may be other than zero.
impl Arithmetic for Counts {
    type Value = bool;
    type Operand = ();

    fn xor(&mut self, left: bool, right: bool) -> bool {
        self.xors += usize::from(left && right);
        left || right
    }

    fn operand(&mut self, _: bool) {
        self.operands += 1;
    }

    fn xor_operands(&mut self, (): (), (): ()) {
        self.xors += 2;
    }

    fn product(&mut self, _: usize, (): ()) -> bool {
        self.products += 1;
        true
    }
}

impl Network {
    /// What it does with so many sources, a number that it [`takes`](Sizes::takes).
    pub fn counts(self, sources: usize) -> Counts {
        let mut counts = Counts::default();
        self.evaluate(&mut counts, false, &vec![true; sources], |_, _| {});
        counts
    }
}
