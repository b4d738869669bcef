//! Reads every block of every shard, to find the bad ones.

use super::degraded::DegradedReader;
use crate::store::Stage;
use crate::store::volume::hold;

/// The shards that share the memory of one batch. More are seldom read at once.
const SHARDS_AT_ONCE: usize = 32;

impl DegradedReader<'_> {
    /// The payload bytes that a scan has to read.
    pub(crate) fn readable_bytes(&self) -> u64 {
        let object = &self.shards.object;
        let runs = self
            .erasures
            .shards
            .iter()
            .flat_map(|erased| erased.readable(0..object.stripes()));
        runs.map(|run| object.extent(&run).1 as u64).sum()
    }

    /// Each shard is read front to back at its own pace, so that a slow disk holds up no other.
    pub(crate) fn scan(&mut self) {
        let (store, shards, object) = (&self.call.store, &self.shards, &self.shards.object);
        let meter = store.meter(Stage::Verify, Some(self.readable_bytes()));
        let all = object
            .code()
            .shape()
            .shard_ids()
            .zip(&mut self.erasures.shards);
        let mut work: Vec<_> = all.map(|(shard, erased)| (shard, erased, 0)).collect();
        let step = object.batch(store.volume.batch_bytes(), SHARDS_AT_ONCE, 1);
        let spare = &*self.spare;
        store
            .volume
            .each_until_done(&mut work, |(shard, erased, next)| {
                let Some(mut run) = erased.readable(*next..object.stripes()).into_iter().next()
                else {
                    return true;
                };
                run.end = run.end.min((run.start + 1).next_multiple_of(step));
                *next = run.end;
                let mut payload: Vec<u8> = hold(spare).pop().unwrap_or_default();
                payload.resize(object.extent(&run).1, 0);
                erased.record(shards.copies(*shard).read(run, &mut payload));
                meter.add(payload.len() as u64);
                hold(spare).push(payload);
                *next == object.stripes()
            });
        hold(spare).clear();
    }
}
