//! The memory that every candidate works on, cut into stripes.

use std::marker::PhantomData;
use std::{fmt, slice};

use aligned_vec::{AVec, ConstAlign};

/// Bytes in each call of a peer that is run in slices.
pub const SLICE_BYTES: usize = 4096;

/// How much data there is, and so where it lives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Size {
    /// One stripe with shards of this many bytes, over and over.
    Cached(usize),
    /// 1 GiB of data in shards of 1 MiB.
    Streamed,
}

/// A size, and the distance between shards.
#[derive(Clone, Copy)]
pub struct Layout {
    pub size: Size,
    /// Bytes between one shard and the next. With none, all shards compete for the same cache sets.
    pub stagger: usize,
}

impl Layout {
    /// Each size, spaced at powers of two and staggered by 320 bytes.
    pub fn each(sizes: &[Size]) -> impl Iterator<Item = Self> {
        sizes
            .iter()
            .flat_map(|&size| [0, 320].map(|stagger| Self { size, stagger }))
    }

    pub fn shard_bytes(self) -> usize {
        match self.size {
            Size::Cached(bytes) => bytes,
            Size::Streamed => 1 << 20,
        }
    }

    /// The number of stripes, if each holds `data_shards` shards of data.
    pub fn stripes(self, data_shards: usize) -> usize {
        match self.size {
            Size::Cached(_) => 1,
            Size::Streamed => 1024_usize.div_ceil(data_shards),
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.size {
            Size::Cached(bytes @ ..1024) => write!(f, "{bytes} B")?,
            Size::Cached(bytes) => write!(f, "{} KiB", bytes >> 10)?,
            Size::Streamed => write!(f, "streamed")?,
        }
        f.write_str(if self.stagger == 0 {
            ", power of two"
        } else {
            ", staggered"
        })
    }
}

/// Page-aligned memory that grows on demand and is never all zeros.
pub struct Arena(AVec<u8, ConstAlign<4096>>);

impl Arena {
    /// Only the pages that a case uses are ever touched.
    pub fn new() -> Self {
        Self(AVec::with_capacity(4096, 3 << 30))
    }

    /// `count` stripes whose shards have the given lengths. Each shard has a place of the layout's
    /// shard size, or of a multiple of it if it is longer.
    pub fn stripes(&mut self, layout: Layout, count: usize, lens: &[usize]) -> Vec<Stripe<'_>> {
        let place = |len: usize| len.next_multiple_of(layout.shard_bytes()) + layout.stagger;
        let bytes = count * lens.iter().map(|&len| place(len)).sum::<usize>();
        if self.0.len() < bytes {
            // A prime period, so that no two shards are equal.
            let mut noise = vec![0; 1_000_003];
            fastrand::Rng::with_seed(1).fill(&mut noise);
            while self.0.len() < bytes {
                self.0.extend_from_slice(&noise);
            }
        }
        let mut rest = &mut self.0[..];
        let mut shard = |&len: &usize| {
            let start = rest
                .split_off_mut(..place(len))
                .expect("the arena was grown to fit")
                .as_mut_ptr();
            Shard {
                start,
                len,
                arena: PhantomData,
            }
        };
        (0..count)
            .map(|_| Stripe::new(lens.iter().map(&mut shard).collect()))
            .collect()
    }
}

/// Bytes that belong to one stripe alone. A raw pointer, since C peers keep a copy of it.
///
/// The layout is that of an input or an output buffer in `rackcode.h`.
#[repr(C)]
pub struct Shard<'a> {
    start: *mut u8,
    len: usize,
    arena: PhantomData<&'a mut [u8]>,
}

impl AsRef<[u8]> for Shard<'_> {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the shard has sole use of these bytes of the arena.
        unsafe { slice::from_raw_parts(self.start, self.len) }
    }
}

impl AsMut<[u8]> for Shard<'_> {
    fn as_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `as_ref`.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }
}

/// Shards, listed ahead of time both as Rust and as C take them, so that neither pays for the list.
pub struct Stripe<'a> {
    shards: Vec<Shard<'a>>,
    pointers: Vec<*mut u8>,
}

impl<'a> Stripe<'a> {
    fn new(shards: Vec<Shard<'a>>) -> Self {
        Self {
            pointers: shards.iter().map(|shard| shard.start).collect(),
            shards,
        }
    }

    pub fn shards(&mut self) -> &mut [Shard<'a>] {
        &mut self.shards
    }

    /// The first `inputs` shards, and the rest.
    pub fn split(&mut self, inputs: usize) -> (&[Shard<'a>], &mut [Shard<'a>]) {
        let (inputs, outputs) = self.shards.split_at_mut(inputs);
        (inputs, outputs)
    }

    /// The first `count` shards, which must be equally long, and that length.
    pub fn pointers(&mut self, count: usize) -> (&mut [*mut u8], usize) {
        let len = self.shards[0].len;
        debug_assert!(self.shards[..count].iter().all(|shard| shard.len == len));
        (&mut self.pointers[..count], len)
    }

    /// Calls `body` on each 4 KiB slice of the first `count` shards.
    pub fn in_slices(&mut self, count: usize, mut body: impl FnMut(&mut Stripe<'_>)) {
        let (pointers, len) = self.pointers(count);
        assert!(len.is_multiple_of(SLICE_BYTES));
        let shard = |&start| Shard {
            start,
            len: SLICE_BYTES,
            arena: PhantomData,
        };
        let mut slice = Stripe::new(pointers.iter().map(shard).collect());
        for _ in 0..len / SLICE_BYTES {
            body(&mut slice);
            for (shard, pointer) in slice.shards.iter_mut().zip(&mut slice.pointers) {
                shard.start = shard.start.wrapping_add(SLICE_BYTES);
                *pointer = shard.start;
            }
        }
    }

    /// Copies of the shards in `range`, which are then spoiled, so that stale bytes prove nothing.
    pub fn take(&mut self, range: std::ops::Range<usize>) -> Vec<Vec<u8>> {
        let take = |shard: &mut Shard<'_>| {
            let copy = shard.as_ref().to_vec();
            shard.as_mut().iter_mut().for_each(|byte| *byte = !*byte);
            copy
        };
        self.shards[range].iter_mut().map(take).collect()
    }
}
