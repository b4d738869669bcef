//! What to read of each stripe: some shards, and in a coupled code only some of their layers.

use std::collections::BTreeMap;
use std::ops::Range;

use super::block_set::BlockSet;
use crate::ShardId;

pub(crate) const ALL_LAYERS: Range<u64> = 0..u64::MAX;

/// Layers are numbered by their place in a column.
#[derive(Clone, Default)]
pub(crate) struct Demand(BTreeMap<ShardId, BlockSet>);

impl Demand {
    pub(crate) fn whole(shards: &[ShardId]) -> Self {
        Self::from_iter(shards.iter().map(|&shard| (shard, ALL_LAYERS)))
    }

    /// The shards, in order.
    pub(crate) fn shards(&self) -> Vec<ShardId> {
        self.0.keys().copied().collect()
    }

    pub(crate) fn layers(&self, shard: ShardId) -> &[Range<u64>] {
        self.0.get(&shard).map_or(&[], BlockSet::runs)
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.0.values().all(|layers| layers.runs() == [ALL_LAYERS])
    }

    pub(crate) fn add(&mut self, other: &Self) {
        for (&shard, layers) in &other.0 {
            self.0.entry(shard).or_default().insert_all(layers);
        }
    }
}

impl FromIterator<(ShardId, Range<u64>)> for Demand {
    fn from_iter<I: IntoIterator<Item = (ShardId, Range<u64>)>>(parts: I) -> Self {
        let mut this = Self::default();
        for (shard, layers) in parts {
            this.0.entry(shard).or_default().insert(layers);
        }
        this
    }
}
