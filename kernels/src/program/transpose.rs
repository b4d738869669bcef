//! Between symbols of `j` bytes and `j` byte planes, a strip of symbols at a time.
//!
//! A lane takes 32 symbols: `32·j` bytes. Interleaving their two halves moves byte `i` to `2·i`
//! modulo `32·j − 1`. Five such rounds move byte `b` of symbol `s`, at `s·j + b`, to `32·b + s`,
//! which is the transposition, for any `j`. The order of symbols within a plane depends on the
//! vector width, but `join` undoes exactly what `split` does, and programs treat all positions alike.

use super::STRIP;
use crate::Mode;
use crate::vector::{LANE, Vector};

const ROUNDS: usize = 5;

/// The scratch memory of one buffer's transposition.
pub(crate) struct Transpose {
    pub(super) symbol_bytes: usize,
    /// `symbol_bytes` strips.
    pub(super) planes: *mut u8,
    /// As much again, for the rounds to pass through.
    pub(super) work: *mut u8,
}

impl Transpose {
    /// Where vector `index` of a group lies before round `round`, or in the planes after the last.
    #[inline(always)]
    fn vector<V: Vector>(&self, group: usize, round: usize, index: usize) -> *mut u8 {
        if round == ROUNDS {
            self.planes
                .wrapping_add(index / 2 * STRIP + group + index % 2 * V::BYTES)
        } else {
            self.work
                .wrapping_add((round % 2 * 2 * self.symbol_bytes + index) * V::BYTES)
        }
    }
}

/// Fills the planes from a strip of symbols.
///
/// # Safety
/// The CPU must support `V`, and `symbols` and the areas of `job` hold `symbol_bytes` strips each.
#[inline(always)]
pub(crate) unsafe fn split<V: Vector>(job: &Transpose, symbols: *const u8) {
    let (job, size) = (&Transpose { ..*job }, job.symbol_bytes);
    for group in (0..STRIP).step_by(2 * V::BYTES) {
        // SAFETY: a group is `2 * V::BYTES` symbols, and its two work areas of `2 * size` vectors
        // fit in `size` strips. Each round reads what the one before it wrote.
        unsafe {
            let from = symbols.add(group * size);
            if size == 1 {
                job.planes
                    .add(group)
                    .copy_from_nonoverlapping(from, 2 * V::BYTES);
            } else if size == 2 {
                for half in 0..2 {
                    let from = from.add(2 * half * V::BYTES);
                    let [low, high] = V::load(from).unzip(V::load(from.add(V::BYTES)));
                    low.store(job.vector::<V>(group, ROUNDS, half));
                    high.store(job.vector::<V>(group, ROUNDS, 2 + half));
                }
            } else {
                for round in 0..ROUNDS {
                    for index in 0..size {
                        let mut pair = [V::zeroed(); 2];
                        for (vector, index) in pair.iter_mut().zip([index, size + index]) {
                            *vector = match round {
                                0 => V::load_lanes(from.add(index * LANE), 2 * size * LANE),
                                _ => V::load(job.vector::<V>(group, round, index)),
                            };
                        }
                        let [first, second] = pair[0].zip(pair[1]);
                        first.store(job.vector::<V>(group, round + 1, 2 * index));
                        second.store(job.vector::<V>(group, round + 1, 2 * index + 1));
                    }
                }
            }
        }
    }
}

/// Writes or adds the planes to a strip of symbols.
///
/// # Safety
/// As [`split`].
#[inline(always)]
pub(crate) unsafe fn join<V: Vector>(job: &Transpose, symbols: *mut u8, mode: Mode) {
    let (job, size) = (&Transpose { ..*job }, job.symbol_bytes);
    for group in (0..STRIP).step_by(2 * V::BYTES) {
        // SAFETY: the same bytes as in `split`, in the other direction.
        unsafe {
            let to = symbols.add(group * size);
            if size <= 2 {
                for half in 0..2 {
                    let low = V::load(job.vector::<V>(group, ROUNDS, half));
                    let to = to.add(size * half * V::BYTES);
                    if size == 1 {
                        low.put(to, mode);
                    } else {
                        let [first, second] =
                            low.zip(V::load(job.vector::<V>(group, ROUNDS, 2 + half)));
                        first.put(to, mode);
                        second.put(to.add(V::BYTES), mode);
                    }
                }
                continue;
            }
            for round in (0..ROUNDS).rev() {
                for index in 0..size {
                    let first = V::load(job.vector::<V>(group, round + 1, 2 * index));
                    let pair =
                        first.unzip(V::load(job.vector::<V>(group, round + 1, 2 * index + 1)));
                    for (mut vector, index) in pair.into_iter().zip([index, size + index]) {
                        if round > 0 {
                            vector.store(job.vector::<V>(group, round, index));
                            continue;
                        }
                        let (to, stride) = (to.add(index * LANE), 2 * size * LANE);
                        if mode == Mode::Accumulate {
                            vector = vector.xor(V::load_lanes(to, stride));
                        }
                        vector.store_lanes(to, stride);
                    }
                }
            }
        }
    }
}
