//! The decoders of the losses that a code met last, behind the calls that take a whole stripe.
//!
//! They compile a layer when a call first touches it, so a short piece of a code with many layers
//! pays for few.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use super::algebra::Decoding;
use super::loss::States;
use super::{Code, Decoder};
use crate::engine::{Budget, Task};
use crate::error::Result;

/// Room for every loss of 10+4 that can be decoded.
const MAX_DECODERS: usize = 2048;
const MAX_BYTES: usize = 32 << 20;
/// What a decoder holds beside its tables, for each shard and each layer. These err on the high side.
const BYTES_PER_SHARD: usize = 256;
const BYTES_PER_LAYER: usize = 64;

#[derive(Default)]
pub(super) struct RecentDecoders(Mutex<Entries>);

struct Entries {
    /// By [`States::key`].
    by_loss: LruCache<Box<[u64]>, Entry>,
    /// The sum of theirs.
    bytes: usize,
}

#[derive(Clone)]
struct Entry {
    /// With the budget that its layers draw on.
    decoder: Arc<(Decoder, Budget)>,
    /// What it held when it was last put in.
    bytes: usize,
}

impl Default for Entries {
    fn default() -> Self {
        Self {
            // A bounded one would take its memory up front.
            by_loss: LruCache::unbounded(),
            bytes: 0,
        }
    }
}

impl RecentDecoders {
    fn lock(&self) -> MutexGuard<'_, Entries> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn bytes(&self) -> usize {
        self.lock().bytes
    }

    fn get(&self, states: &States) -> Option<Entry> {
        let by_loss = &mut self.lock().by_loss;
        // The same loss again needs no hash.
        match by_loss.peek_mru() {
            Some((last, entry)) if last.iter().eq(states.key()) => Some(entry.clone()),
            _ => by_loss.get(states.key()).cloned(),
        }
    }

    fn put(&self, states: &States, entry: Entry) {
        let entries = &mut *self.lock();
        entries.bytes -= entries.by_loss.pop(states.key()).map_or(0, |old| old.bytes);
        if entry.bytes <= MAX_BYTES {
            entries.bytes += entry.bytes;
            entries.by_loss.put(states.key().into(), entry);
        }
        while (entries.bytes > MAX_BYTES || entries.by_loss.len() > MAX_DECODERS)
            && let Some((_, oldest)) = entries.by_loss.pop_lru()
        {
            entries.bytes -= oldest.bytes;
        }
    }
}

impl Code {
    /// Calls `body` with a decoder that serves the `len` bytes at `offset`, and with the decoder's
    /// task at this code's unit. Codes that differ only in their units share their decoders.
    #[inline]
    pub(super) fn with_decoder<T>(
        &self,
        states: &States,
        (offset, len): (u64, usize),
        body: impl FnOnce(&Decoder, &Task) -> Result<T>,
    ) -> Result<T> {
        let code = self.construction();
        let layers = || code.layout.groups_in(offset, len);
        let mut entry = match self.recent.get(states) {
            Some(entry) if entry.decoder.0.decoding.serves(layers) => entry,
            known => self.new_entry(states, known.is_some(), (offset, len))?,
        };
        let (decoder, budget) = &*entry.decoder;
        let result = body(decoder, &decoder.task.at_unit(code.unit_bytes()));
        let bytes = budget.spent()
            + BYTES_PER_SHARD * code.shape.total_shards()
            + BYTES_PER_LAYER * code.layers();
        if std::mem::replace(&mut entry.bytes, bytes) != bytes {
            self.recent.put(states, entry);
        }
        result
    }

    /// A loss is first solved for the layers of one piece, and for all of them if it `is_known`.
    #[cold]
    fn new_entry(
        &self,
        states: &States,
        is_known: bool,
        (offset, len): (u64, usize),
    ) -> Result<Entry> {
        let (code, loss, budget) = (self.construction(), states.resolve(), Budget::lazy());
        let decoding = match is_known {
            true => Decoding::new(code, loss)?,
            false => Decoding::for_layers(code, loss, code.layout.groups_in(offset, len))?,
        };
        Ok(Entry {
            decoder: Arc::new((self.compile_decoder(decoding, &budget)?, budget)),
            bytes: 0,
        })
    }
}
