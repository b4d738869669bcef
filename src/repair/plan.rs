//! A compiled repair, and the rebuilder's half of it.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rackcode_kernels::Mode;

use super::cost::Cost;
use super::helper::Helper;
use super::job::Job;
use super::lift::Design;
use super::planner::Choice;
use super::scheme::Scheme;
use super::wire::Wire;
use crate::code::Code;
use crate::engine::{Budget, Inputs, Library, Outputs, Stream, Stripe, Task, gather, gather_mut};
use crate::error::Result;
use crate::shape::ShardId;

/// How to repair one loss: what each helper rack sends, and how the messages become shards.
///
/// A plan is cheap to clone and to share, and runs without allocating on shards of any length.
/// Messages carry no checksum and no name, so send them with the plan's [`id`](Self::id) over
/// something that has both.
#[derive(Clone)]
pub struct Plan {
    pub(super) shared: Arc<Shared>,
    helpers: Arc<[Helper]>,
}

/// What a plan and its helpers have in common.
pub(super) struct Shared {
    pub(super) job: Arc<Job>,
    pub(super) design: Arc<Design>,
    pub(super) wire: Wire,
    pub(super) budget: Budget,
    pub(super) helper_tasks: Vec<Task>,
    pub(super) rebuild: Task,
    /// The rebuild cut up by input, for messages that come one at a time.
    pub(super) shares: OnceLock<Vec<Task>>,
    cost: Cost,
}

impl Plan {
    pub(super) fn compile(job: Job, choice: Choice) -> Result<Self> {
        let wire = Wire::new(&job, &choice);
        let budget = job.code.new_budget();
        let (job, design) = (Arc::new(job), Arc::new(choice.design));
        let owned = (Arc::clone(&job), Arc::clone(&design));
        let library = Library::new(design.layout.groups(), &budget, move |group| {
            owned.1.routines(&owned.0, group)
        })?;
        let task = |entry: usize, inputs: Vec<Stream>, outputs: Vec<Stream>| Task {
            layout: Arc::clone(&design.layout),
            library: Arc::clone(&library),
            entry,
            inputs,
            outputs,
        };
        let senders = design.senders.iter().enumerate();
        let helper_tasks = senders.clone().map(|(entry, sender)| {
            let reads = Stream::shards("helper's shards", sender.reads.len());
            task(entry, reads, vec![Stream::message(0, &sender.sends)])
        });
        let messages = senders.map(|(index, sender)| Stream::message(index, &sender.sends));
        let inputs = messages.chain(Stream::shards("survivors", design.survivors.len()));
        let lost = Stream::shards("lost shards", design.lost.len());
        let shared = Arc::new(Shared {
            helper_tasks: helper_tasks.collect(),
            rebuild: task(design.senders.len(), inputs.collect(), lost),
            shares: OnceLock::new(),
            cost: choice.cost,
            job,
            design,
            wire,
            budget,
        });
        let helpers = (0..shared.helper_tasks.len()).map(|index| Helper::new(&shared, index));
        Ok(Self {
            helpers: helpers.collect(),
            shared,
        })
    }

    /// The code that it repairs.
    pub fn code(&self) -> &Code {
        &self.shared.job.code
    }

    /// The scheme that it uses.
    pub fn scheme(&self) -> Scheme {
        self.cost().scheme()
    }

    /// What it costs.
    pub fn cost(&self) -> &Cost {
        &self.shared.cost
    }

    /// A hash of the code, the loss and the scheme's choices. Plans with the same id make and take
    /// the same messages, on any machine.
    pub fn id(&self) -> u64 {
        self.shared.wire.id
    }

    /// The shards that it rebuilds, in order.
    pub fn lost(&self) -> &[ShardId] {
        &self.shared.design.lost
    }

    /// The shards of the damaged racks that the rebuilder reads, in order. There may be none.
    pub fn survivors(&self) -> &[ShardId] {
        &self.shared.design.survivors
    }

    /// The rack in which the cost assumes the rebuilder: the first that needs rows from outside,
    /// or else the first with a loss.
    pub fn site(&self) -> usize {
        let first_loss = self.lost().first().map_or(0, |shard| shard.rack);
        self.shared
            .job
            .targets
            .first()
            .copied()
            .unwrap_or(first_loss)
    }

    /// The racks that send a message, in order. A local repair has none.
    pub fn helpers(&self) -> &[Helper] {
        &self.helpers
    }

    /// The part of `rack`, if it has one.
    pub fn helper(&self, rack: usize) -> Option<&Helper> {
        self.helpers.iter().find(|helper| helper.rack() == rack)
    }

    /// A piece of the shards must start at a multiple of this. If each piece but the last is also
    /// a multiple of it long, the pieces' messages joined are the message of the whole.
    pub fn alignment(&self) -> usize {
        self.shared.design.layout.alignment()
    }

    /// The piece that helpers and the rebuilder must work on to get the bytes `range` of the lost
    /// shards, which are `shard_len` long. Each reads that range of each of its shards.
    pub fn covering(&self, range: Range<u64>, shard_len: u64) -> Range<u64> {
        let (alignment, end) = (self.alignment() as u64, range.end.min(shard_len));
        let start = range.start.min(end) / alignment * alignment;
        if range.start >= end {
            return start..start;
        }
        start
            ..end
                .checked_next_multiple_of(alignment)
                .map_or(shard_len, |end| end.min(shard_len))
    }

    /// Computes the shards [`lost`](Self::lost) from one message for each of
    /// [`helpers`](Self::helpers) and the shards [`survivors`](Self::survivors).
    ///
    /// # Errors
    /// As [`Code::encode`]. A message must be [`Helper::message_len`] long.
    pub fn rebuild(
        &self,
        messages: &[impl AsRef<[u8]>],
        survivors: &[impl AsRef<[u8]>],
        lost: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        self.rebuild_at(0, messages, survivors, lost)
    }

    /// [`rebuild`](Self::rebuild) for the piece of each shard that starts at `offset`, from the
    /// messages that the helpers made of that piece.
    ///
    /// # Errors
    /// As [`rebuild`](Self::rebuild). `offset` must be a multiple of [`alignment`](Self::alignment).
    pub fn rebuild_at(
        &self,
        offset: u64,
        messages: &[impl AsRef<[u8]>],
        survivors: &[impl AsRef<[u8]>],
        lost: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        let (mut inputs, mut outputs) = (Inputs::new(), Outputs::new());
        gather(&mut inputs, "messages", self.helpers.len(), messages)?;
        gather(&mut inputs, "survivors", self.survivors().len(), survivors)?;
        gather_mut(&mut outputs, "lost shards", self.lost().len(), lost)?;
        self.shared
            .rebuild
            .run(offset, &inputs, &mut outputs, Mode::Overwrite)
    }

    /// [`rebuild`](Self::rebuild) for many stripes, in the current rayon pool. Each stripe's inputs
    /// are its messages, then its survivors.
    ///
    /// # Errors
    /// As [`rebuild`](Self::rebuild).
    pub fn rebuild_batch(&self, stripes: &mut [Stripe<'_>]) -> Result<()> {
        self.shared.rebuild.run_batch(stripes)
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plan")
            .field("id", &format_args!("{:016x}", self.id()))
            .field("lost", &self.lost())
            .field("cost", self.cost())
            .finish_non_exhaustive()
    }
}
