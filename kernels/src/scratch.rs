//! Working memory for a run, without allocating.
//!
//! Small needs are met from the stack, in tiers, since a frame costs a probe for each page. A
//! program that can need more owns a block made with it, which runs borrow in turn. Only a run that
//! finds every block taken by other threads allocates, and it leaves its block for the next.

use alloc::boxed::Box;
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

use aligned_vec::{AVec, ConstAlign};

use crate::vector::LINE;

/// Bytes on the heap, aligned to a cache line.
pub(crate) type Aligned = AVec<u8, ConstAlign<LINE>>;

const STACK_LIMIT: usize = 48 << 10;
/// The most blocks that a pool keeps.
const SPARES: usize = 64;

/// Calls `body` once with `bytes` uninitialized bytes, aligned to a cache line. Allocates only
/// past [`STACK_LIMIT`].
#[inline]
pub(crate) fn with_scratch(bytes: usize, body: &mut dyn FnMut(*mut u8)) {
    match bytes {
        0..=3584 => on_stack::<3584>(body),
        3585..=12288 => on_stack::<12288>(body),
        12289..=STACK_LIMIT => on_stack::<STACK_LIMIT>(body),
        _ => body(Aligned::with_capacity(LINE, bytes).as_mut_ptr()),
    }
}

#[inline(never)]
fn on_stack<const BYTES: usize>(body: &mut dyn FnMut(*mut u8)) {
    #[repr(align(64))]
    struct Frame<const BYTES: usize>(MaybeUninit<[u8; BYTES]>);
    body(Frame::<BYTES>(MaybeUninit::uninit()).0.as_mut_ptr().cast());
}

/// Blocks for runs that need more than the stack gives.
pub(crate) struct Pool {
    bytes: usize,
    /// Each is null, or a leaked box that the pool owns.
    spares: Box<[AtomicPtr<Aligned>]>,
}

impl Pool {
    /// A pool for runs that need `bytes`.
    pub(crate) fn new(bytes: usize) -> Self {
        let count = if bytes > STACK_LIMIT { SPARES } else { 0 };
        let pool = Self {
            bytes,
            spares: (0..count).map(|_| AtomicPtr::default()).collect(),
        };
        if count > 0 {
            pool.give(pool.take());
        }
        pool
    }

    /// As [`with_scratch`], for the size that the pool was made for.
    #[inline]
    pub(crate) fn with(&self, body: &mut dyn FnMut(*mut u8)) {
        if self.bytes <= STACK_LIMIT {
            with_scratch(self.bytes, body);
        } else {
            self.lend(body);
        }
    }

    fn lend(&self, body: &mut dyn FnMut(*mut u8)) {
        let mut block = self.take();
        body(block.as_mut_ptr());
        self.give(block);
    }

    fn take(&self) -> Box<Aligned> {
        let spare = self.spares.iter().find_map(claim);
        spare.unwrap_or_else(|| Box::new(Aligned::with_capacity(LINE, self.bytes)))
    }

    fn give(&self, block: Box<Aligned>) {
        let block = Box::into_raw(block);
        let park = |spare: &AtomicPtr<Aligned>| {
            spare
                .compare_exchange(null_mut(), block, Ordering::Release, Ordering::Relaxed)
                .is_ok()
        };
        if !self.spares.iter().any(park) {
            // SAFETY: no spare took the pointer, so it is still the box that was leaked above.
            drop(unsafe { Box::from_raw(block) });
        }
    }
}

fn claim(spare: &AtomicPtr<Aligned>) -> Option<Box<Aligned>> {
    let block = spare.swap(null_mut(), Ordering::Acquire);
    // SAFETY: a spare that is not null is a leaked box, and the swap made this its only owner.
    (!block.is_null()).then(|| unsafe { Box::from_raw(block) })
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.spares.iter().filter_map(claim).for_each(drop);
    }
}

/// The bytes that a [`Loan`] has.
pub(crate) const LOAN_BYTES: usize = 320 << 10;
/// A system without virtual memory would have to set them aside.
const LOANS: usize = if cfg!(any(unix, windows)) { 64 } else { 0 };

#[repr(C, align(64))]
struct Room {
    bytes: UnsafeCell<MaybeUninit<[u8; LOAN_BYTES]>>,
    is_lent: AtomicBool,
}

// SAFETY: only the holder of a room's one `Loan` touches its bytes.
unsafe impl Sync for Room {}

/// They take no memory until they are used.
static ROOMS: [Room; LOANS] = [const {
    Room {
        bytes: UnsafeCell::new(MaybeUninit::zeroed()),
        is_lent: AtomicBool::new(false),
    }
}; LOANS];

/// More working memory than a stack can spare, shared by all programs. A run can do without it.
pub(crate) struct Loan(&'static Room);

impl Loan {
    /// None if the rooms that it tries are all lent.
    pub(crate) fn take() -> Option<Self> {
        // A thread's stack picks its first room, so that it finds that one in its own cache again.
        let place = 0_u8;
        let first = ((&raw const place).addr() >> 20).wrapping_mul(0x9e37_79b9) >> 16;
        let mut rooms = ROOMS.iter().cycle().skip(first % LOANS.max(1)).take(8);
        // A read first leaves another thread's room in that thread's cache.
        let is_free = |room: &&Room| {
            !room.is_lent.load(Ordering::Relaxed) && !room.is_lent.swap(true, Ordering::Acquire)
        };
        rooms.find(is_free).map(Self)
    }

    /// [`LOAN_BYTES`] bytes, aligned to a cache line.
    pub(crate) fn start(&self) -> *mut u8 {
        self.0.bytes.get().cast()
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.0.is_lent.store(false, Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use alloc::vec;
    use alloc::vec::Vec;

    use super::*;
    use crate::{Backend, ByteMap, Mode, ProgramBuilder};

    #[test]
    fn a_long_run_gives_the_same_bytes_when_no_room_is_free() {
        const LEN: usize = 9000;
        let mut builder = ProgramBuilder::new(2, 1);
        let sum = builder.sum(&[(0, ByteMap::IDENTITY), (1, ByteMap::IDENTITY)]);
        let swapped = builder.sum(&[(sum, ByteMap::from_images([16, 32, 64, 128, 1, 2, 4, 8]))]);
        let program = builder.build(&[swapped], Backend::detect()).unwrap();
        let inputs =
            [251, 241].map(|period| Vec::from_iter((0..LEN).map(|at| (at % period) as u8)));
        let right =
            Vec::from_iter((0..LEN).map(|at| (inputs[0][at] ^ inputs[1][at]).rotate_left(4)));
        for most in [0, LOANS] {
            let held = Vec::from_iter(core::iter::from_fn(Loan::take).take(most));
            assert!((1..held.len()).all(|at| {
                held[..at]
                    .iter()
                    .all(|loan| loan.start() != held[at].start())
            }));
            let mut made = [vec![0; LEN]];
            program.run(&inputs, &mut made, Mode::Overwrite).unwrap();
            assert!(made[0] == right);
        }
    }
}
