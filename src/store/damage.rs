//! What is wrong with a shard file.

use std::fmt;

use super::format::object::ObjectId;
use crate::ShardId;

/// The first thing found wrong with a shard file. Its good blocks are used all the same.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Damage {
    /// The file cannot be opened, or its header or trailer cannot be read.
    #[non_exhaustive]
    Unreadable {
        /// What the system said.
        reason: String,
    },
    /// The file has no bytes.
    Empty,
    /// The header is damaged, or is not that of a shard.
    #[non_exhaustive]
    Header {
        /// What is wrong with it.
        reason: String,
    },
    /// The file is a shard of another object, or of another encoding of the same file.
    #[non_exhaustive]
    Foreign {
        /// The object that it belongs to.
        object: ObjectId,
    },
    /// The file is another shard of this object.
    #[non_exhaustive]
    Misplaced {
        /// The shard that it is.
        holds: ShardId,
    },
    /// The file is truncated or extended.
    #[non_exhaustive]
    Size {
        /// Its size.
        actual: u64,
        /// The size of every shard file of this object.
        expected: u64,
    },
    /// Blocks fail their checksums, or cannot be read. In a coupled code, those that a shard has in
    /// one stripe count as one, and have the position of that stripe.
    #[non_exhaustive]
    Blocks {
        /// How many.
        count: u64,
        /// The position of the first.
        first: u64,
    },
    /// The trailer is damaged.
    Trailer,
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreadable { reason } => write!(f, "unreadable: {reason}"),
            Self::Empty => write!(f, "empty"),
            Self::Header { reason } => write!(f, "bad header: {reason}"),
            Self::Foreign { object } => write!(f, "belongs to another object, {object}"),
            Self::Misplaced { holds } => write!(f, "holds shard {holds}"),
            Self::Size { actual, expected } => {
                let how = if actual < expected {
                    "truncated"
                } else {
                    "extended"
                };
                write!(f, "{how}: {actual} bytes instead of {expected}")
            }
            Self::Blocks { count: 1, first } => write!(f, "block {first} is bad"),
            Self::Blocks { count, first } => {
                write!(f, "{count} bad blocks, the first is block {first}")
            }
            Self::Trailer => write!(f, "bad trailer"),
        }
    }
}
