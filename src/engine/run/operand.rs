//! The buffers of a task: what each holds, and what an error calls it.

use std::fmt;

use super::layout::Sends;
use crate::shape::ShardId;

/// What a buffer holds, which is how the probe finds its right bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Content {
    Shard(ShardId),
    /// A data shard before an update, and after it.
    Old,
    New,
    /// The message of this rack.
    Message(usize),
    /// Some cells of a shard, end to end.
    Ranges(ShardId),
}

impl fmt::Display for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shard(shard) => write!(f, "shard {shard}"),
            Self::Old => f.write_str("the old data"),
            Self::New => f.write_str("the new data"),
            Self::Message(rack) => write!(f, "the message of rack {rack}"),
            Self::Ranges(shard) => write!(f, "the ranges of shard {shard}"),
        }
    }
}

/// One buffer of a task.
#[derive(Clone, Debug)]
pub(crate) struct Operand {
    /// The name of the caller's list that it is in, and its place there.
    pub(super) what: &'static str,
    pub(super) index: usize,
    pub(super) content: Content,
    /// Set for a message, and for ranges.
    pub(super) sends: Option<Sends>,
}

impl Operand {
    /// A buffer as long as a shard.
    pub(crate) fn new(what: &'static str, index: usize, content: Content) -> Self {
        Self {
            what,
            index,
            content,
            sends: None,
        }
    }

    pub(crate) fn shards(what: &'static str, ids: &[ShardId]) -> Vec<Self> {
        let operand = |(index, &id)| Self::new(what, index, Content::Shard(id));
        ids.iter().enumerate().map(operand).collect()
    }

    /// A buffer that holds so many `cells` of `shard` from each group.
    pub(crate) fn ranges(what: &'static str, index: usize, shard: ShardId, cells: usize) -> Self {
        Self {
            sends: Some(Sends::Each(cells as u64)),
            ..Self::new(what, index, Content::Ranges(shard))
        }
    }

    pub(crate) fn message(index: usize, rack: usize, sends: &Sends) -> Self {
        Self {
            sends: Some(sends.clone()),
            ..Self::new("messages", index, Content::Message(rack))
        }
    }
}

/// The buffers that a task reads and writes, in order.
#[derive(Clone, Debug)]
pub(crate) struct Signature {
    pub(crate) inputs: Vec<Operand>,
    pub(crate) outputs: Vec<Operand>,
}
