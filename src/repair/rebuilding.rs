//! A rebuild that takes messages as they arrive. The lost shards are linear in the messages, so
//! each message's share can be added on its own.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use rackcode_kernels::Mode;

use super::plan::{Plan, Repair};
use crate::engine::{Blueprint, Circuit, Sample, Signature, Task};
use crate::error::{Error, Result};

const PART: &str = "the message of rack";

/// Lost shards that are being built up from messages in any order, from [`Plan::start_rebuild`].
/// They are valid once [`finish`](Self::finish) succeeds.
#[must_use]
pub struct Rebuilding<'a> {
    plan: &'a Plan,
    shares: &'a [Task],
    offset: u64,
    lost: Vec<&'a mut [u8]>,
    added: Vec<bool>,
}

/// The rebuilder's circuit, cut up by input.
struct Shares {
    repair: Repair,
    helpers: Arc<[Task]>,
}

impl Shares {
    /// The rebuilder's inputs that each share takes.
    fn buffers(&self) -> impl Iterator<Item = Range<usize>> {
        let (messages, survivors) = (self.helpers.len(), self.repair.design.survivors.len());
        let each = (0..messages).map(|message| message..message + 1);
        each.chain(std::iter::once(messages..messages + survivors))
    }
}

impl Blueprint for Shares {
    fn circuits(&self, group: usize) -> Result<Vec<Circuit>> {
        let whole = self.repair.circuits(group)?.remove(self.helpers.len());
        let share = |buffers: Range<usize>| {
            let mut circuit = whole.clone();
            circuit.restrict(buffers);
            circuit
        };
        Ok(self.buffers().map(share).collect())
    }

    fn sample(&self, group: usize) -> Result<Sample> {
        let mut sample = self.repair.sample(group)?;
        for helper in self.helpers.iter() {
            helper.extend(group, &mut sample)?;
        }
        Ok(sample)
    }
}

impl Plan {
    /// A task for each message, then one for all the survivors.
    fn shares(&self) -> Result<&[Task]> {
        let shared = &*self.shared;
        if let Some(shares) = shared.later.shares.get() {
            return Ok(shares);
        }
        let blueprint = Shares {
            repair: shared.repair.clone(),
            helpers: Arc::clone(&shared.helper_tasks),
        };
        let (request, design) = (&shared.repair.request, &shared.repair.design);
        let whole = design.signatures().remove(self.helpers().len());
        let signature = |buffers: Range<usize>| Signature {
            inputs: whole.inputs[buffers].to_vec(),
            outputs: whole.outputs.clone(),
        };
        let signatures = blueprint.buffers().map(signature).collect();
        let target = &request.construction().target;
        let shares = Task::compile(
            target,
            &design.layout,
            &shared.budget,
            signatures,
            blueprint,
        )?;
        Ok(shared.later.shares.get_or_init(|| shares))
    }

    /// Starts a rebuild into `lost` with the survivors' share. The messages follow, and need not be
    /// kept. [`rebuild`](Self::rebuild) is faster when all of them are at hand.
    ///
    /// # Errors
    /// As [`rebuild`](Self::rebuild).
    pub fn start_rebuild<'a>(
        &'a self,
        survivors: &[impl AsRef<[u8]>],
        lost: &'a mut [impl AsMut<[u8]>],
    ) -> Result<Rebuilding<'a>> {
        self.start_rebuild_at(0, survivors, lost)
    }

    /// [`start_rebuild`](Self::start_rebuild) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`rebuild_at`](Self::rebuild_at).
    pub fn start_rebuild_at<'a>(
        &'a self,
        offset: u64,
        survivors: &[impl AsRef<[u8]>],
        lost: &'a mut [impl AsMut<[u8]>],
    ) -> Result<Rebuilding<'a>> {
        Error::check_count("survivors", self.survivors().len(), survivors.len())?;
        Error::check_count("lost shards", self.lost().len(), lost.len())?;
        let (shares, helpers) = (self.shares()?, self.helpers().len());
        let share = shares[helpers].at_unit(self.code().layer_bytes());
        share.run_lists(offset, survivors, lost)?;
        Ok(Rebuilding {
            plan: self,
            shares,
            offset,
            lost: lost.iter_mut().map(AsMut::as_mut).collect(),
            added: vec![false; helpers],
        })
    }
}

impl Rebuilding<'_> {
    /// Adds the message of the helper `rack`. After an error the rebuild is as it was.
    ///
    /// # Errors
    /// [`Error::Parameter`] if the rack is not a helper, [`Error::Repeated`] if its message is
    /// already in, or [`Error::BufferLength`].
    pub fn add(&mut self, rack: usize, message: &[u8]) -> Result<()> {
        let Ok(helper) = self.plan.cost().helpers().binary_search(&rack) else {
            return Err(Error::parameter(
                "rack",
                format!("{rack} is not a helper of this plan"),
            ));
        };
        if self.added[helper] {
            return Err(Error::Repeated {
                what: PART,
                index: rack,
            });
        }
        self.shares[helper]
            .at_unit(self.plan.code().layer_bytes())
            .run(self.offset, &[message], &mut self.lost, Mode::Accumulate)?;
        self.added[helper] = true;
        Ok(())
    }

    /// Confirms that every message is in.
    ///
    /// # Errors
    /// [`Error::Incomplete`] names the first rack whose message is not.
    pub fn finish(self) -> Result<()> {
        match self.added.iter().position(|&added| !added) {
            Some(helper) => Err(Error::Incomplete {
                what: PART,
                index: self.plan.cost().helpers()[helper],
            }),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Rebuilding<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rebuilding")
            .field("offset", &self.offset)
            .field("added", &self.added)
            .finish_non_exhaustive()
    }
}
