//! Restores blocks by decoding them from the blocks of other shards.

use std::ops::Range;

use lru::LruCache;

use super::batch::Batch;
use super::cache::cache;
use super::degraded::{DegradedReader, Restore, Stop};
use super::demand::Demand;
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

/// What `decoder` must read. One that stays in its racks stays in its layers too.
fn demand(decoder: &Decoder, wanted: &Demand) -> Demand {
    if decoder.granularity() > 1 {
        return Demand::whole(decoder.reads());
    }
    let layers = decoder.lost().iter().flat_map(|&lost| wanted.layers(lost));
    let of = |&shard: &ShardId| layers.clone().map(move |run| (shard, run.clone()));
    decoder.reads().iter().flat_map(of).collect()
}

impl Restore for Decoders {
    fn foresee(
        &mut self,
        object: &Object,
        wanted: &Demand,
        pattern: &Pattern,
        _run: &Range<u64>,
    ) -> Option<Demand> {
        Some(demand(self.get(object, pattern).ok()?, wanted))
    }

    fn restore(
        &mut self,
        reader: &mut DegradedReader<'_>,
        wanted: &Demand,
        pattern: Pattern,
        run: Range<u64>,
        batch: &mut Batch,
    ) -> Result<u64, Stop> {
        let object = &*reader.shards.object.clone();
        let decoder = self.get(object, &pattern)?;
        reader.load(&demand(decoder, wanted), &run, batch)?;
        for stretch in object.even_runs(&run).map(|even| object.stretch(even)) {
            let decoder = stretch.decoder(decoder)?;
            batch.fill(object, decoder.lost(), &stretch.stripes, |batch, lost| {
                let reads = batch.parts(object, decoder.reads(), &stretch.stripes);
                let lost = lost.iter_mut().map(|shard| &mut **shard);
                decoder.run_batch(&mut [Stripe::at(stretch.offset, reads, lost)])
            })?;
        }
        Ok(run.end)
    }
}
