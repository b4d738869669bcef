//! The runs of stripes that one call of the code can take.
//!
//! A coupled code runs on columns at the unit of their blocks, and the last column may be narrower.

use std::borrow::Cow;
use std::ops::Range;

use super::grid::runs;
use super::object::Object;
use crate::{Decoder, Plan};

/// What a stretch of a coupled code takes of each shard. Its batches are too large to stay in cache.
const COUPLED_BYTES: usize = 256 << 10;

pub(crate) struct Stretch {
    pub(crate) stripes: Range<u64>,
    /// The offset to give the code, and the bytes of each shard.
    pub(crate) offset: u64,
    pub(crate) length: usize,
    unit: Option<usize>,
}

impl Stretch {
    pub(crate) fn plan<'a>(&self, plan: &'a Plan) -> crate::Result<Cow<'a, Plan>> {
        let fit = |unit| plan.with_unit(unit).map(Cow::Owned);
        self.unit.map_or(Ok(Cow::Borrowed(plan)), fit)
    }

    pub(crate) fn decoder<'a>(&self, decoder: &'a Decoder) -> crate::Result<Cow<'a, Decoder>> {
        let fit = |unit| decoder.with_unit(unit).map(Cow::Owned);
        self.unit.map_or(Ok(Cow::Borrowed(decoder)), fit)
    }
}

impl Object {
    /// Cuts `run` into stretches for its buffers.
    pub(crate) fn stretches(&self, run: &Range<u64>) -> impl Iterator<Item = Stretch> {
        let grid = self.layout.grid;
        let step = match grid.is_coupled() {
            true => (COUPLED_BYTES / grid.column_bytes()).max(1) as u64,
            false => u64::MAX,
        };
        self.even_runs(run)
            .flat_map(move |even| runs(even, step))
            .map(|stripes| self.stretch(stripes))
    }

    /// Cuts `run` where the unit changes.
    pub(crate) fn even_runs(&self, run: &Range<u64>) -> impl Iterator<Item = Range<u64>> + use<> {
        let grid = self.layout.grid;
        let cut = match grid.is_coupled() {
            true => (self.payload_bytes() / grid.column_bytes() as u64).clamp(run.start, run.end),
            false => run.end,
        };
        [run.start..cut, cut..run.end]
            .into_iter()
            .filter(|run| !run.is_empty())
    }

    /// The stretch of `stripes`, which lie in one of the [`even_runs`](Self::even_runs).
    pub(crate) fn stretch(&self, stripes: Range<u64>) -> Stretch {
        let (grid, (offset, length)) = (self.layout.grid, self.extent(&stripes));
        let unit = grid.unit_of(length.min(grid.column_bytes()));
        Stretch {
            stripes,
            // All rounds of a coupled code are alike.
            offset: if unit.is_some() { 0 } else { offset },
            length,
            unit,
        }
    }
}
