//! The buffers for one run of blocks from each of some shards.

use std::collections::BTreeMap;
use std::ops::Range;

use super::block_set::BlockSet;
use crate::ShardId;
use crate::store::format::object::Object;

/// Its buffers are used again for the next run.
#[derive(Default)]
pub(crate) struct Batch {
    pub(super) blocks: Range<u64>,
    pub(super) strips: BTreeMap<ShardId, Strip>,
}

/// One shard's part of a batch.
#[derive(Default)]
pub(super) struct Strip {
    pub(super) payload: Vec<u8>,
    /// The positions of the blocks that have been read.
    pub(super) read: BlockSet,
}

/// Where `run` lies in a buffer that starts with block `first`.
fn within(object: &Object, first: u64, run: &Range<u64>) -> Range<usize> {
    let start = object.extent(&(first..run.start)).1;
    start..start + object.extent(run).1
}

impl Batch {
    /// Turns to `blocks`. What has been read is kept if the batch starts there already.
    pub(crate) fn cover(&mut self, blocks: Range<u64>) {
        if blocks.start != self.blocks.start || blocks.end < self.blocks.end {
            self.strips
                .values_mut()
                .for_each(|strip| strip.read = BlockSet::default());
        }
        self.blocks = blocks;
    }

    /// The blocks `run` of a shard that has been read or restored there.
    pub(crate) fn part(&self, object: &Object, shard: ShardId, run: &Range<u64>) -> &[u8] {
        &self.strips[&shard].payload[within(object, self.blocks.start, run)]
    }

    pub(crate) fn parts(
        &self,
        object: &Object,
        shards: &[ShardId],
        run: &Range<u64>,
    ) -> Vec<&[u8]> {
        shards
            .iter()
            .map(|&shard| self.part(object, shard, run))
            .collect()
    }

    /// Lets `compute` fill the blocks `run` of `shards`, from the rest of the batch.
    pub(crate) fn fill<T>(
        &mut self,
        object: &Object,
        shards: &[ShardId],
        run: &Range<u64>,
        compute: impl FnOnce(&mut Self, &mut [&mut [u8]]) -> T,
    ) -> T {
        let take = |shard: &ShardId| self.strips.remove(shard).unwrap_or_default();
        let mut strips: Vec<_> = shards.iter().map(take).collect();
        let parts = strips.iter_mut().map(|strip| {
            strip.payload.resize(object.extent(&self.blocks).1, 0);
            &mut strip.payload[within(object, self.blocks.start, run)]
        });
        let mut parts: Vec<_> = parts.collect();
        let value = compute(self, &mut parts);
        self.strips.extend(shards.iter().copied().zip(strips));
        value
    }

    /// Takes the buffers that `other` has for shards not in `kept`, which are still in cache.
    pub(crate) fn reuse(&mut self, other: &mut Self, kept: &[ShardId]) {
        let spare = other
            .strips
            .iter_mut()
            .filter(|strip| !kept.contains(strip.0));
        for (&shard, strip) in spare {
            let (payload, read) = (std::mem::take(strip).payload, BlockSet::default());
            self.strips.insert(shard, Strip { payload, read });
        }
    }

    /// Frees the buffers of all shards but the sorted ones in `kept`.
    pub(crate) fn keep_only(&mut self, kept: &[ShardId]) {
        self.strips
            .retain(|shard, _| kept.binary_search(shard).is_ok());
    }
}
