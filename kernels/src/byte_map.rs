//! GF(2)-linear maps on a byte.
//!
//! Multiplying by a constant, taking a trace and packing bits are all such maps. Each is an 8×8 bit
//! matrix, and this module writes that matrix in the form that each kind of kernel reads.

use core::ops::{BitXor, BitXorAssign};

/// A GF(2)-linear map from a byte to a byte. `^` adds two maps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct ByteMap(u64);

impl ByteMap {
    /// The map that sends every byte to 0.
    pub const ZERO: Self = Self(0);
    /// The map that leaves every byte as it is.
    pub const IDENTITY: Self = Self::from_images([1, 2, 4, 8, 16, 32, 64, 128]);

    /// The map that sends `1 << i` to `images[i]`.
    #[inline]
    pub const fn from_images(images: [u8; 8]) -> Self {
        Self(u64::from_le_bytes(images))
    }

    /// The image of each `1 << i`.
    #[inline]
    pub const fn images(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }

    /// The image of `byte`.
    #[inline]
    pub fn apply(self, byte: u8) -> u8 {
        let images = self.images();
        (0..8).fold(0, |sum, bit| sum ^ (images[bit] * (byte >> bit & 1)))
    }

    /// The map that applies `self`, then `next`.
    #[inline]
    #[must_use]
    pub fn then(self, next: Self) -> Self {
        Self::from_images(self.images().map(|image| next.apply(image)))
    }
}

impl BitXor for ByteMap {
    type Output = Self;

    #[inline]
    fn bitxor(self, other: Self) -> Self {
        Self::from_images((self.0 ^ other.0).to_le_bytes())
    }
}

impl BitXorAssign for ByteMap {
    #[inline]
    fn bitxor_assign(&mut self, other: Self) {
        *self = *self ^ other;
    }
}

/// Writes the images of the 16 low nibbles, then those of the 16 high nibbles.
#[cfg(any(
    target_arch = "x86_64",
    all(
        target_arch = "aarch64",
        target_feature = "neon",
        target_endian = "little"
    )
))]
pub(crate) fn write_nibble_tables(map: ByteMap, table: &mut [u8]) {
    for (half, images) in table.chunks_exact_mut(16).zip(map.images().chunks_exact(4)) {
        half[0] = 0;
        for nibble in 1..16_usize {
            half[nibble] = half[nibble & (nibble - 1)] ^ images[nibble.trailing_zeros() as usize];
        }
    }
}

/// Writes the operand of `gf2p8affineqb`, whose byte `7 - i` selects the bits that sum to bit `i`.
#[cfg(target_arch = "x86_64")]
pub(crate) fn write_affine_matrix(map: ByteMap, table: &mut [u8]) {
    for (bit, row) in table.iter_mut().rev().enumerate() {
        // The product gathers the low bit of each byte into the top byte.
        let column = map.0 >> bit & 0x0101_0101_0101_0101;
        *row = (column.wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
    }
}
