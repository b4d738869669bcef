//! What a loss says of each shard, packed so that a call finds its decoder by comparing a few words.

use super::ResolvedLoss;
use crate::shape::Shape;

/// What a loss says of one shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub(in crate::code) enum State {
    Readable = 0,
    Lost = 1,
    Unavailable = 2,
}

/// A state takes two bits.
const PER_WORD: usize = 32;

/// A state for each shard of a stripe, in order.
pub(in crate::code) struct States {
    pub(super) shape: Shape,
    words: [u64; Shape::MAX_SHARDS / PER_WORD],
}

impl States {
    /// Every shard is readable.
    #[inline]
    pub(in crate::code) fn new(shape: Shape) -> Self {
        Self {
            shape,
            words: [0; _],
        }
    }

    #[inline]
    pub(in crate::code) fn set(&mut self, at: usize, state: State) {
        let (word, shift) = (&mut self.words[at / PER_WORD], at % PER_WORD * 2);
        *word = *word & !(3 << shift) | (state as u64) << shift;
    }

    /// Two losses of one shape have the same key if they give each shard the same state.
    #[inline]
    pub(in crate::code) fn key(&self) -> &[u64] {
        &self.words[..self.shape.total_shards().div_ceil(PER_WORD)]
    }

    /// The position of the first lost shard.
    #[inline]
    pub(in crate::code) fn first_lost(&self) -> Option<usize> {
        let lost = self.key().iter().map(|word| word & 0x5555_5555_5555_5555);
        let (at, bits) = lost.enumerate().find(|pair| pair.1 != 0)?;
        Some(at * PER_WORD + bits.trailing_zeros() as usize / 2)
    }

    pub(in crate::code) fn resolve(&self) -> ResolvedLoss {
        let state = |at: usize| match self.words[at / PER_WORD] >> (at % PER_WORD * 2) & 3 {
            0 => State::Readable,
            1 => State::Lost,
            _ => State::Unavailable,
        };
        let states = Vec::from_iter((0..self.shape.total_shards()).map(state));
        ResolvedLoss::new(self.shape, &states)
    }
}
