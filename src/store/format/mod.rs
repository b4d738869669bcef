//! The bytes of shards and messages, as `docs/format.md` gives them. Nothing here does I/O.

pub(crate) mod envelope;
pub(crate) mod grid;
pub(crate) mod message;
pub(crate) mod object;
pub(crate) mod shard;
pub(crate) mod stretch;
