//! Shard and message files.
