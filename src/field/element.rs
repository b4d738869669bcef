//! A field element: a polynomial over GF(2), one bit for each coefficient.

use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, AddAssign};

/// A polynomial over GF(2), in which bit i is the coefficient of x^i.
///
/// An element does not know its field. Addition is XOR in every binary field, so it is an
/// operator; everything else is a method of [`Field`](super::Field). Elements are ordered as the
/// integers that their bits spell.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Element(Words);

/// Each value has one form, so that the derived equality is the field's.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Words {
    Inline([u64; 2]),
    /// More than two words, of which the last is not zero.
    Heap(Box<[u64]>),
}

impl Element {
    /// The zero of every field.
    #[inline]
    pub const fn zero() -> Self {
        Self::from_u64(0)
    }

    /// The one of every field.
    #[inline]
    pub const fn one() -> Self {
        Self::from_u64(1)
    }

    /// The element with these bits.
    #[inline]
    pub const fn from_u64(bits: u64) -> Self {
        Self(Words::Inline([bits, 0]))
    }

    /// The element that a symbol of a shard holds.
    pub fn from_le_bytes(bytes: &[u8]) -> Self {
        let words: Vec<u64> = bytes
            .chunks(8)
            .map(|chunk| {
                let mut word = [0; 8];
                word[..chunk.len()].copy_from_slice(chunk);
                u64::from_le_bytes(word)
            })
            .collect();
        Self::from_words(&words)
    }

    /// The lowest `len` bytes, padded with zeros.
    pub fn to_le_bytes(&self, len: usize) -> Vec<u8> {
        (0..len).map(|index| self.byte(index)).collect()
    }

    /// The element with these 64-bit words, lowest first.
    #[inline]
    pub fn from_words(words: &[u64]) -> Self {
        Self(match trimmed(words) {
            [] => Words::Inline([0, 0]),
            &[low] => Words::Inline([low, 0]),
            &[low, high] => Words::Inline([low, high]),
            long => Words::Heap(long.into()),
        })
    }

    /// The 64-bit words, lowest first, without trailing zeros.
    #[inline]
    pub fn words(&self) -> &[u64] {
        match &self.0 {
            Words::Inline(words) => trimmed(words),
            Words::Heap(words) => words,
        }
    }

    /// The lowest 64 bits.
    #[inline]
    pub fn low(&self) -> u64 {
        match &self.0 {
            Words::Inline(words) => words[0],
            Words::Heap(words) => words[0],
        }
    }

    /// The coefficient of x^`index`.
    #[inline]
    pub fn bit(&self, index: usize) -> bool {
        self.byte(index / 8) >> (index % 8) & 1 == 1
    }

    /// The bits up to and including the highest one that is set.
    #[inline]
    pub fn bit_len(&self) -> usize {
        bit_len(self.words())
    }

    /// Whether this is zero.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.as_u64() == Some(0)
    }

    /// Whether this is one.
    #[inline]
    pub fn is_one(&self) -> bool {
        self.as_u64() == Some(1)
    }

    /// The element whose set bits are at `positions`.
    pub(crate) fn from_bits(positions: impl IntoIterator<Item = usize>) -> Self {
        let mut words = Vec::new();
        for position in positions {
            words.resize(words.len().max(position / 64 + 1), 0);
            words[position / 64] |= 1 << (position % 64);
        }
        Self::from_words(&words)
    }

    #[inline]
    pub(super) fn as_u64(&self) -> Option<u64> {
        match self.0 {
            Words::Inline([low, 0]) => Some(low),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn byte(&self, index: usize) -> u8 {
        let word = self.words().get(index / 8).copied().unwrap_or(0);
        word.to_le_bytes()[index % 8]
    }

    fn add_long(&self, other: &Self) -> Self {
        let (mut long, mut short) = (self.words(), other.words());
        if long.len() < short.len() {
            (long, short) = (short, long);
        }
        let mut sum = long.to_vec();
        xor_into(&mut sum, short);
        Self::from_words(&sum)
    }
}

#[inline]
fn trimmed(words: &[u64]) -> &[u64] {
    let len = words.iter().rposition(|&word| word != 0);
    &words[..len.map_or(0, |last| last + 1)]
}

/// One more than the degree of the polynomial in `words`, and 0 for zero.
#[inline]
pub(super) fn bit_len(words: &[u64]) -> usize {
    let words = trimmed(words);
    let spare = words.last().map_or(0, |top| top.leading_zeros());
    words.len() * 64 - spare as usize
}

#[inline]
pub(super) fn xor_into(sum: &mut [u64], term: &[u64]) {
    for (sum, term) in sum.iter_mut().zip(term) {
        *sum ^= term;
    }
}

impl Add<&Element> for &Element {
    type Output = Element;

    #[inline]
    fn add(self, other: &Element) -> Element {
        match (&self.0, &other.0) {
            (Words::Inline(a), Words::Inline(b)) => {
                Element(Words::Inline([a[0] ^ b[0], a[1] ^ b[1]]))
            }
            _ => self.add_long(other),
        }
    }
}

impl Add<&Element> for Element {
    type Output = Element;

    #[inline]
    fn add(self, other: &Element) -> Element {
        &self + other
    }
}

impl AddAssign<&Element> for Element {
    #[inline]
    fn add_assign(&mut self, other: &Element) {
        *self = &*self + other;
    }
}

impl std::iter::Sum for Element {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), |sum, term| sum + &term)
    }
}

impl Default for Element {
    fn default() -> Self {
        Self::zero()
    }
}

impl Ord for Element {
    fn cmp(&self, other: &Self) -> Ordering {
        let (a, b) = (self.words(), other.words());
        let by_length = a.len().cmp(&b.len());
        by_length.then_with(|| a.iter().rev().cmp(b.iter().rev()))
    }
}

impl PartialOrd for Element {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::LowerHex for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (top, rest) = self.words().split_last().unwrap_or((&0, &[]));
        let mut digits = format!("{top:x}");
        digits.extend(rest.iter().rev().map(|word| format!("{word:016x}")));
        f.pad_integral(true, "0x", &digits)
    }
}

impl fmt::Debug for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:#x}")
    }
}
