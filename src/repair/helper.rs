//! A helper rack's half of a repair.

use std::fmt;
use std::sync::Arc;

use super::lift::Sender;
use super::plan::Shared;
use crate::engine::{Stripe, Task};
use crate::error::Result;
use crate::shape::ShardId;

/// One rack's part in a [`Plan`](crate::Plan): it turns some of its shards into one message.
#[derive(Clone)]
pub struct Helper {
    pub(super) shared: Arc<Shared>,
    index: usize,
}

impl Helper {
    pub(super) fn new(shared: &Arc<Shared>, index: usize) -> Self {
        Self {
            shared: Arc::clone(shared),
            index,
        }
    }

    pub(super) fn sender(&self) -> &Sender {
        &self.shared.repair.design.senders[self.index]
    }

    fn task(&self) -> &Task {
        &self.shared.helper_tasks[self.index]
    }

    /// The rack that does this part.
    pub fn rack(&self) -> usize {
        self.sender().rack
    }

    /// The shards that it reads, in order. All are in its rack.
    pub fn reads(&self) -> &[ShardId] {
        &self.sender().reads
    }

    /// The [`id`](crate::Plan::id) of its plan.
    pub fn plan_id(&self) -> u64 {
        self.shared.serialized.id
    }

    /// The [`alignment`](crate::Plan::alignment) of its plan.
    pub fn alignment(&self) -> usize {
        self.shared.rebuild.layout.alignment()
    }

    /// The length of its message for whole shards of `shard_len` bytes.
    pub fn message_len(&self, shard_len: usize) -> usize {
        self.message_len_at(0, shard_len)
    }

    /// The length of its message for the piece of `len` bytes at the aligned `offset`.
    pub fn message_len_at(&self, offset: u64, len: usize) -> usize {
        self.task().output_len(0, offset, len)
    }

    /// Computes the message from the shards [`reads`](Self::reads).
    ///
    /// # Errors
    /// As [`Code::encode`](crate::Code::encode). `message` must be
    /// [`message_len`](Self::message_len) long.
    pub fn run(&self, shards: &[impl AsRef<[u8]>], message: &mut [u8]) -> Result<()> {
        self.run_at(0, shards, message)
    }

    /// [`run`](Self::run) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`run`](Self::run). `offset` must be a multiple of [`alignment`](Self::alignment).
    pub fn run_at(
        &self,
        offset: u64,
        shards: &[impl AsRef<[u8]>],
        message: &mut [u8],
    ) -> Result<()> {
        self.task().run_lists(offset, shards, &mut [message])
    }

    /// [`run`](Self::run) for many stripes, in the current rayon pool. Each stripe's one output is
    /// its message.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn run_batch(&self, stripes: &mut [Stripe<'_>]) -> Result<()> {
        self.task().run_batch(stripes)
    }
}

impl fmt::Debug for Helper {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Helper")
            .field("plan_id", &format_args!("{:016x}", self.plan_id()))
            .field("reads", &self.reads())
            .finish_non_exhaustive()
    }
}
