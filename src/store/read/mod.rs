//! Reads an object's blocks, checks them, and goes around those that are bad or slow.

pub(crate) mod batch;
mod block_set;
pub(crate) mod cache;
mod copies;
pub(crate) mod decoders;
pub(crate) mod degraded;
pub(crate) mod demand;
pub(crate) mod erasures;
mod load;
pub(crate) mod scan;
pub(crate) mod shards;
