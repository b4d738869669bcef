//! Kernels in ordinary 64-bit integer arithmetic, for any architecture and byte order.

use super::Kernel;
use crate::program::TableOps;
use crate::vector::{Carryless, Mapper, Vector};
use crate::wide::CarrylessOps;
use crate::{ByteMap, Costs};

pub(super) const SCALAR: Kernel<TableOps> = table_kernel!("scalar", 64, BitByBit, []);
pub(super) const CARRYLESS: Kernel<CarrylessOps> =
    carryless_kernel!("portable", 64, Words, Words, []);

/// One lane, as two words that lie in memory in little-endian order.
type Words = [u64; 2];

/// Moves byte `i` of a 32-bit value to byte `2 * i`.
fn spread(half: u64) -> u64 {
    let pairs = (half | half << 16) & 0x0000_ffff_0000_ffff;
    (pairs | pairs << 8) & 0x00ff_00ff_00ff_00ff
}

/// Moves byte `2 * i` to byte `i`, and drops the odd bytes.
fn gather(word: u64) -> u64 {
    let bytes = word & 0x00ff_00ff_00ff_00ff;
    let pairs = (bytes | bytes >> 8) & 0x0000_ffff_0000_ffff;
    (pairs | pairs >> 16) & 0xffff_ffff
}

impl Vector for Words {
    #[inline(always)]
    unsafe fn xor(self, other: Self) -> Self {
        [self[0] ^ other[0], self[1] ^ other[1]]
    }

    #[inline(always)]
    unsafe fn and(self, other: Self) -> Self {
        [self[0] & other[0], self[1] & other[1]]
    }

    #[inline]
    unsafe fn zip(self, other: Self) -> [Self; 2] {
        [0, 1].map(|word| {
            let half =
                |words: Words, shift: u32| spread(u64::from_le(words[word]) >> shift & 0xffff_ffff);
            [0, 32].map(|shift| (half(self, shift) | half(other, shift) << 8).to_le())
        })
    }

    #[inline]
    unsafe fn unzip(self, other: Self) -> [Self; 2] {
        [0, 8].map(|shift| {
            let half = |word: u64| gather(u64::from_le(word) >> shift);
            [self, other].map(|words| (half(words[0]) | half(words[1]) << 32).to_le())
        })
    }

    #[inline(always)]
    unsafe fn lows(self, other: Self) -> Self {
        [self[0], other[0]]
    }

    #[inline(always)]
    unsafe fn highs(self, other: Self) -> Self {
        [self[1], other[1]]
    }

    #[inline(always)]
    unsafe fn shift_right(self, bits: u32) -> Self {
        self.map(|word| (u64::from_le(word) >> bits).to_le())
    }

    #[inline(always)]
    unsafe fn shift_halves_right(self, bits: u32) -> Self {
        let kept = u64::from(u32::MAX >> bits) * 0x1_0000_0001;
        self.map(|word| (u64::from_le(word) >> bits & kept).to_le())
    }
}

/// A byte map as the sum of the images of each byte's bits, eight bytes to a multiplication.
struct BitByBit;

impl Mapper for BitByBit {
    type Vector = Words;
    type Operand = Words;
    type Table = [u8; 8];

    const TABLE_BYTES: usize = 8;
    const ROWS_OF_FOUR: usize = 0;
    const UNROLLED_ROWS: usize = 0;
    /// A product is eight multiplications for each word, and an operand is the bits that they take.
    const COSTS: Costs = Costs {
        product: 64,
        operand: 32,
        xor: 2,
        has_three_way_xor: false,
        load: 2,
        store: 4,
        height: 2,
        crossing_outputs: 0,
    };

    fn write_table(map: ByteMap, table: &mut [u8]) {
        table.copy_from_slice(&map.images());
    }

    #[inline(always)]
    unsafe fn table(from: *const u8) -> [u8; 8] {
        // SAFETY: the caller vouches for `TABLE_BYTES` bytes.
        unsafe { from.cast::<[u8; 8]>().read() }
    }

    #[inline(always)]
    unsafe fn operand(source: Words) -> Words {
        source
    }

    #[inline(always)]
    unsafe fn xor_operands(left: Words, right: Words) -> Words {
        [left[0] ^ right[0], left[1] ^ right[1]]
    }

    #[inline(always)]
    unsafe fn apply(images: [u8; 8], operand: Words) -> Words {
        let mut sum = [0; 2];
        for (bit, image) in images.into_iter().enumerate() {
            for (sum, word) in sum.iter_mut().zip(operand) {
                *sum ^= (word >> bit & 0x0101_0101_0101_0101).wrapping_mul(u64::from(image));
            }
        }
        sum
    }
}

/// A carry-less product from integer products.
///
/// Each factor is cut into five sets of bits, five places apart. A place of an integer product of
/// two sets sums at most 13 ones, so its carries stop short of the next place that matters.
#[inline(never)]
fn carryless_product(left: u64, right: u64) -> Words {
    const EVERY_FIFTH: u128 = 0x2108_4210_8421_0842_1084_2108_4210_8421;
    let set =
        |word: u64, phase: usize| u128::from(u64::from_le(word) & (EVERY_FIFTH as u64) << phase);
    let mut product = 0;
    for phase in 0..5 {
        let sum = (0..5).fold(0, |sum, first| {
            sum ^ (set(left, first) * set(right, (5 + phase - first) % 5))
        });
        product |= sum & EVERY_FIFTH << phase;
    }
    bytemuck::cast(product.to_le_bytes())
}

impl Carryless for Words {
    #[inline(always)]
    unsafe fn mul_lows(self, other: Self) -> Self {
        carryless_product(self[0], other[0])
    }

    #[inline(always)]
    unsafe fn mul_highs(self, other: Self) -> Self {
        carryless_product(self[1], other[1])
    }
}
