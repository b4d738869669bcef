//! A small cache of what was worked out for each loss pattern.

use std::num::NonZeroUsize;

use lru::LruCache;

/// Enough for the patterns that recur, and few enough that scattered damage cannot fill memory.
const CAPACITY: NonZeroUsize = NonZeroUsize::new(8).unwrap();

pub(crate) fn cache<K: std::hash::Hash + Eq, V>() -> LruCache<K, V> {
    LruCache::new(CAPACITY)
}
