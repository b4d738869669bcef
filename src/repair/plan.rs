//! A compiled repair, and the rebuilder's half of it.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rackcode_kernels::Mode;

use super::cost::Cost;
use super::format::Serialized;
use super::helper::Helper;
use super::lift::Design;
use super::planner::Candidate;
use super::ranges::Reading;
use super::request::Request;
use super::scheme::Scheme;
use crate::code::Code;
use crate::engine::{Blueprint, Budget, Circuit, Sample, Stripe, Task, fill};
use crate::error::{Error, Result};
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
    pub(super) repair: Repair,
    pub(super) serialized: Serialized,
    pub(super) budget: Budget,
    pub(super) helper_tasks: Arc<[Task]>,
    pub(super) rebuild: Task,
    pub(super) later: Arc<Later>,
    cost: Cost,
}

/// What is made when it is first needed. Copies at other units share it, so its tasks may have any.
#[derive(Default)]
pub(super) struct Later {
    /// The rebuild cut up by input, for messages that come one at a time.
    pub(super) shares: OnceLock<Vec<Task>>,
    pub(super) reading: OnceLock<Result<Reading>>,
}

/// The circuits of the helpers and of the rebuilder, which are probed as one.
#[derive(Clone)]
pub(super) struct Repair {
    pub(super) request: Arc<Request>,
    pub(super) design: Arc<Design>,
}

impl Blueprint for Repair {
    fn circuits(&self, group: usize) -> Result<Vec<Circuit>> {
        self.design.circuits(&self.request, group)
    }

    fn sample(&self, group: usize) -> Result<Sample> {
        self.request
            .code
            .encoder()
            .sample(self.design.layout.cell_units(group))
    }
}

impl Plan {
    pub(super) fn compile(request: Request, candidate: Candidate) -> Result<Self> {
        let serialized = Serialized::new(&request, &candidate);
        let budget = request.code.encoder().new_budget();
        let repair = Repair {
            request: Arc::new(request),
            design: Arc::new(candidate.design),
        };
        let (target, layout) = (&repair.request.construction().target, &repair.design.layout);
        let signatures = repair.design.signatures();
        let mut tasks = Task::compile(target, layout, &budget, signatures, repair.clone())?;
        Ok(Self::of(Shared {
            rebuild: tasks.remove(repair.design.senders.len()),
            helper_tasks: tasks.into(),
            later: Arc::default(),
            cost: candidate.cost,
            repair,
            serialized,
            budget,
        }))
    }

    fn of(shared: Shared) -> Self {
        let shared = Arc::new(shared);
        let helpers = (0..shared.helper_tasks.len()).map(|index| Helper::new(&shared, index));
        Self {
            helpers: helpers.collect(),
            shared,
        }
    }

    /// The same repair in [`Code::with_unit`]. It shares these tables, and has its own
    /// [`id`](Self::id).
    ///
    /// # Errors
    /// As [`Code::with_unit`].
    pub fn with_unit(&self, unit: usize) -> Result<Self> {
        let (shared, code) = (&*self.shared, self.code().with_unit(unit)?);
        let at_unit = |task: &Task| task.at_unit(unit).into_owned();
        Ok(Self::of(Shared {
            serialized: shared.serialized.with_code(&code),
            repair: Repair {
                request: Arc::new(Request {
                    code,
                    ..Request::clone(&shared.repair.request)
                }),
                design: Arc::clone(&shared.repair.design),
            },
            budget: shared.budget.clone(),
            helper_tasks: shared.helper_tasks.iter().map(at_unit).collect(),
            rebuild: at_unit(&shared.rebuild),
            later: Arc::clone(&shared.later),
            cost: shared.cost.clone(),
        }))
    }

    /// The code that it repairs.
    pub fn code(&self) -> &Code {
        &self.shared.repair.request.code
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
        self.shared.serialized.id
    }

    /// The shards that it rebuilds, in order.
    pub fn lost(&self) -> &[ShardId] {
        &self.shared.repair.design.lost
    }

    /// The shards of the damaged racks that the rebuilder reads, in order. There may be none.
    pub fn survivors(&self) -> &[ShardId] {
        &self.shared.repair.design.survivors
    }

    /// The rack in which the cost assumes the rebuilder: the first that needs rows from outside,
    /// or else the first with a loss.
    pub fn site(&self) -> usize {
        let first_loss = self.lost().first().map_or(0, |shard| shard.rack);
        self.shared
            .repair
            .request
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
        self.shared.rebuild.layout.alignment()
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
        Error::check_count("messages", self.helpers.len(), messages.len())?;
        Error::check_count("survivors", self.survivors().len(), survivors.len())?;
        Error::check_count("lost shards", self.lost().len(), lost.len())?;
        let task = &self.shared.rebuild;
        if survivors.is_empty() {
            return task.run_lists(offset, messages, lost);
        }
        task.with_lists(messages.len() + survivors.len(), lost.len(), |from, to| {
            let (first, rest) = from.split_at_mut(messages.len());
            fill(first, messages.iter().map(AsRef::as_ref));
            fill(rest, survivors.iter().map(AsRef::as_ref));
            fill(to, lost.iter_mut().map(AsMut::as_mut));
            task.run(offset, from, to, Mode::Overwrite)
        })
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
