//! GF(2^m) by carry-less multiplication, for any modulus.
//!
//! An element is `n` limbs of 128 bits. Scaling it and the modulus by `x^(128·n − m)` puts its top
//! bit at the top of the last limb, so that reduction works on whole limbs whatever `m` is.

mod field;
pub(crate) mod limbs;
mod matrix;
mod packed;
pub(crate) mod symbols;

pub(crate) use field::Modulus;
pub use field::WideField;
pub use matrix::WideMatrix;
pub(crate) use matrix::{Job, MAX_BUFFERS};

type Multiply = unsafe fn(&Modulus, &[u64], Option<&[u64]>, &mut [u64], *mut u8);

/// One back end's entry points. They may be called only if the CPU supports it.
pub(crate) struct CarrylessOps {
    pub multiply: Multiply,
    pub run: unsafe fn(&Job<'_>),
}

/// Word `index` of a polynomial times `x^shift`.
#[inline]
fn shifted_word(words: &[u64], shift: usize, index: usize) -> u64 {
    let word = |back: usize| u128::from(words.get(index.wrapping_sub(back)).copied().unwrap_or(0));
    ((word(shift / 64) << 64 | word(shift / 64 + 1)) << (shift % 64) >> 64) as u64
}

/// The number of bits up to a polynomial's highest one.
fn bit_len(words: &[u64]) -> usize {
    let top = words.iter().rposition(|&word| word != 0);
    top.map_or(0, |top| top * 64 + words[top].ilog2() as usize + 1)
}
