//! How a run walks through memory: its span, and when it prefetches and streams. Bytes never depend on it.

use super::STRIP;
use super::steps::{Step, Steps};
use super::tile::Tile;
use crate::scratch::ROOM_BYTES;
use crate::{Costs, Mode};

/// The longest span.
pub(super) const PAGE: usize = 4096;
/// Jobs that touch this many bytes outgrow the second-level cache, and prefetch.
const PREFETCH_BYTES: usize = 768 << 10;
/// Jobs that touch this many bytes outgrow a core's share of the last-level cache, and store past it.
const STREAM_BYTES: usize = 4 << 20;

/// The whole of some work, of which a run may be a part.
#[derive(Clone, Copy)]
pub(crate) struct Job {
    /// The bytes that it reads and writes.
    pub(crate) working_set: usize,
    /// How much further than usual to prefetch, if its inputs come from memory.
    pub(crate) read_ahead: usize,
}

impl Job {
    /// Whether the job may make non-temporal stores, and so must end with a fence.
    #[inline]
    pub(crate) fn streams(self, mode: Mode) -> bool {
        mode == Mode::Overwrite && self.working_set >= STREAM_BYTES
    }
}

/// What suits one program.
pub(super) struct Pace {
    /// The bytes of each plane that a tile handles before the next tile runs. A run relies on it being
    /// whole lines, and no longer than the page of zeros.
    pub span: usize,
    /// Whether it does so little arithmetic that memory is its limit.
    pub is_light: bool,
    /// How far ahead of their loads its tiles prefetch, or 0, in a job of at least `prefetch_bytes`.
    ahead: usize,
    prefetch_bytes: usize,
}

impl Pace {
    /// For `steps` that apply so many `products`.
    pub fn of(steps: &Steps, products: usize, costs: Costs) -> Self {
        let (planes, is_alone) = (steps.planes(), steps.list().len() == 1);
        // Where a product is one instruction, every program waits on memory.
        let is_light = costs.operand == 0 || (is_alone && products <= 2 * planes.inputs);
        let far = if is_light { 512 } else { 256 };
        let fits_a_room: usize = 1
            << (ROOM_BYTES / planes.temporaries.max(1))
                .clamp(STRIP, PAGE)
                .ilog2();
        let multiplies = |step: &Step| matches!(step.tile, Tile::Matrix { sources: 1.., .. });
        let (span, ahead) = if is_alone {
            (fits_a_room, far)
        } else if steps.list().iter().all(multiplies) {
            // Matrices read the same sources again, and should find them in the first-level cache.
            (fits_a_room.min(2 * STRIP), far)
        } else {
            // A page at a time suits the hardware's prefetcher, and starts few loops. That gains more than
            // leaving the first-level cache costs.
            (fits_a_room, if is_light { 128 } else { 0 })
        };
        assert!(span <= PAGE && span.is_multiple_of(STRIP));
        // The hardware alone keeps one unrolled tile fed from the last-level cache.
        let prefetch_bytes = if is_light && is_alone {
            STREAM_BYTES
        } else {
            PREFETCH_BYTES
        };
        Self {
            span,
            is_light,
            ahead,
            prefetch_bytes,
        }
    }

    /// How far ahead of their loads the tiles prefetch in `job`, or 0.
    #[inline]
    pub fn ahead(&self, job: Job) -> usize {
        match self.ahead {
            // The job's own distance is often whole pages. Adding the usual one keeps the lines that are
            // asked for out of the cache sets that are being read.
            ahead @ 1.. if job.working_set >= STREAM_BYTES => ahead.wrapping_add(job.read_ahead),
            ahead if job.working_set >= self.prefetch_bytes => ahead,
            _ => 0,
        }
    }
}
