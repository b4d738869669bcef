//! Restores blocks by decoding them from whole blocks of other shards.

use std::ops::Range;

use lru::LruCache;

use super::batch::Batch;
use super::cache::cache;
use super::degraded::{DegradedReader, Restore, Stop};
use super::erasures::Pattern;
use crate::store::format::object::Object;
use crate::{Decoder, ShardId, Stripe};

pub(crate) struct Decoders(LruCache<Pattern, Decoder>);

impl Decoders {
    pub(crate) fn new() -> Self {
        Self(cache())
    }

    fn get(&mut self, object: &Object, pattern: &Pattern) -> crate::Result<&Decoder> {
        let make = || object.code().decoder(&pattern.loss());
        self.0.try_get_or_insert_ref(pattern, make)
    }
}

impl Restore for Decoders {
    fn foresee(
        &mut self,
        object: &Object,
        _wanted: &[ShardId],
        pattern: &Pattern,
        _run: &Range<u64>,
    ) -> Vec<ShardId> {
        let decoder = self.get(object, pattern);
        decoder.map_or(Vec::new(), |decoder| decoder.reads().to_vec())
    }

    fn restore(
        &mut self,
        reader: &mut DegradedReader<'_>,
        _wanted: &[ShardId],
        pattern: Pattern,
        run: Range<u64>,
        batch: &mut Batch,
    ) -> Result<u64, Stop> {
        let object = &*reader.shards.object.clone();
        let decoder = self.get(object, &pattern)?;
        reader.load(decoder.reads(), &run, batch)?;
        batch.fill(object, decoder.lost(), &run, |batch, lost| {
            let reads = batch.parts(object, decoder.reads(), &run);
            let lost = lost.iter_mut().map(|shard| &mut **shard);
            decoder.run_batch(&mut [Stripe::at(object.extent(&run).0, reads, lost)])
        })?;
        Ok(run.end)
    }
}
