//! Working memory for a run, without allocating and with little stack.
//!
//! A need is met from the first of these that is large enough and free:
//!
//! 1. a frame on the stack, of less than a page;
//! 2. one of a fixed number of static *rooms*, which all programs share;
//! 3. a [`Pool`] of blocks on the heap. A program that can need more than a room owns a pool, whose first
//!    blocks are made with it. Runs that find every room taken share a pool, which starts empty.
//!
//! So a program's run allocates only if other threads have taken every block of its pool, and it leaves
//! its block for the next. A need that fits none of these is allocated and freed.

use alloc::boxed::Box;
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

use aligned_vec::{AVec, ConstAlign};

use crate::vector::LINE;

/// Bytes on the heap, aligned to a cache line.
pub(crate) type Aligned = AVec<u8, ConstAlign<LINE>>;

/// A larger frame would cost each call a probe of the stack. A run nests at most three, and
/// `with_buffers` adds one.
const FRAME_BYTES: usize = 3584;
/// Rooms take no memory until they are used. A system without virtual memory would have to set them aside.
const ROOM_COUNT: usize = if cfg!(any(unix, windows)) { 64 } else { 0 };
/// The bytes in a room, which is the most that a run can have without a pool of its own.
pub(crate) const ROOM_BYTES: usize = if ROOM_COUNT > 0 {
    320 << 10
} else {
    FRAME_BYTES
};
/// The most blocks that a pool keeps.
const SPARES: usize = 256;

/// A place for working memory, which lasts until this value is dropped.
#[repr(C, align(64))]
pub(crate) struct Scratch<'a> {
    frame: [MaybeUninit<u8>; FRAME_BYTES],
    loan: Option<Loan<'a>>,
}

impl<'a> Scratch<'a> {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self {
            frame: [const { MaybeUninit::uninit() }; FRAME_BYTES],
            loan: None,
        }
    }

    /// `bytes` uninitialized bytes, aligned to a cache line. They are valid until `self` is moved,
    /// dropped or asked again. A need that is too large for a room and for `pool` is allocated.
    #[inline(always)]
    pub(crate) fn take(&mut self, bytes: usize, pool: Option<&'a Pool>) -> *mut u8 {
        match bytes {
            ..=FRAME_BYTES => self.frame.as_mut_ptr().cast(),
            _ => self.loan.insert(Loan::new(bytes, pool)).start(),
        }
    }
}

enum Loan<'a> {
    Room(&'static Room),
    /// A block, and the pool that it goes back to. It is there until the loan is dropped.
    Block(Option<Box<Aligned>>, Option<&'a Pool>),
}

impl<'a> Loan<'a> {
    #[inline(never)]
    fn new(bytes: usize, pool: Option<&'a Pool>) -> Self {
        if bytes <= ROOM_BYTES
            && let Some(room) = Room::take()
        {
            return Self::Room(room);
        }
        let pool = [Some(&SHARED), pool]
            .into_iter()
            .flatten()
            .find(|pool| bytes <= pool.bytes);
        let block = pool.map_or_else(|| block(bytes), Pool::take);
        Self::Block(Some(block), pool)
    }

    #[inline]
    fn start(&mut self) -> *mut u8 {
        match self {
            Self::Room(room) => room.bytes.get().cast(),
            Self::Block(block, _) => block
                .as_mut()
                .map_or(null_mut(), |block| block.as_mut_ptr()),
        }
    }
}

impl Drop for Loan<'_> {
    #[inline(never)]
    fn drop(&mut self) {
        match self {
            Self::Room(room) => room.is_lent.store(false, Ordering::Release),
            Self::Block(block, pool) => {
                if let (Some(block), Some(pool)) = (block.take(), pool) {
                    pool.give(block);
                }
            }
        }
    }
}

#[repr(C, align(64))]
struct Room {
    bytes: UnsafeCell<MaybeUninit<[u8; ROOM_BYTES]>>,
    is_lent: AtomicBool,
}

// SAFETY: only the one loan that set a room's flag touches its bytes.
unsafe impl Sync for Room {}

static ROOMS: [Room; ROOM_COUNT] = [const {
    Room {
        bytes: UnsafeCell::new(MaybeUninit::zeroed()),
        is_lent: AtomicBool::new(false),
    }
}; ROOM_COUNT];

impl Room {
    /// Sets the flag of a free room, if there is one.
    fn take() -> Option<&'static Self> {
        // A thread's stack picks its first room, so that it finds that one in its own cache again.
        let place = 0_u8;
        let first = ((&raw const place).addr() >> 16).wrapping_mul(0x9e37_79b9) >> 16;
        let (before, after) = ROOMS.split_at(first % ROOM_COUNT.max(1));
        // A read first leaves another thread's room in that thread's cache.
        after.iter().chain(before).find(|room| {
            !room.is_lent.load(Ordering::Relaxed) && !room.is_lent.swap(true, Ordering::Acquire)
        })
    }
}

/// Blocks of one size, which runs borrow in turn.
pub(crate) struct Pool {
    bytes: usize,
    /// Each is null, or a leaked box that the pool owns.
    spares: [AtomicPtr<Aligned>; SPARES],
}

/// For runs that find every room taken.
static SHARED: Pool = Pool::empty(ROOM_BYTES);

fn block(bytes: usize) -> Box<Aligned> {
    Box::new(Aligned::with_capacity(LINE, bytes))
}

impl Pool {
    const fn empty(bytes: usize) -> Self {
        let spares = [const { AtomicPtr::new(null_mut()) }; SPARES];
        Self { bytes, spares }
    }

    /// A pool for runs that have all of these `needs` at once, unless each fits in a room.
    pub(crate) fn for_needs(needs: &[usize]) -> Option<Box<Self>> {
        let large = needs.iter().filter(|&&bytes| bytes > ROOM_BYTES);
        let pool = Box::new(Self::empty(*large.clone().max()?));
        large.for_each(|_| pool.give(block(pool.bytes)));
        Some(pool)
    }

    fn take(&self) -> Box<Aligned> {
        let spare = self.spares.iter().find_map(claim);
        spare.unwrap_or_else(|| block(self.bytes))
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
