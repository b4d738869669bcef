//! A rebuild that takes messages as they arrive. The lost shards are linear in the messages, so
//! each message's share can be added on its own.

use std::fmt;
use std::sync::Arc;

use rackcode_kernels::Mode;

use super::plan::Plan;
use crate::engine::{Inputs, Library, Outputs, Task, gather, gather_mut};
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

impl Plan {
    /// A task for each message, then one for all the survivors.
    fn shares(&self) -> Result<&[Task]> {
        let shared = &*self.shared;
        if let Some(shares) = shared.shares.get() {
            return Ok(shares);
        }
        let (helpers, whole) = (self.helpers().len(), &shared.rebuild);
        let inputs = whole.inputs.len();
        let buffers = move |share: usize| share..if share < helpers { share + 1 } else { inputs };
        let (job, design) = (Arc::clone(&shared.job), Arc::clone(&shared.design));
        let library = Library::new(whole.layout.groups(), &shared.budget, move |group| {
            let circuits = design.circuits(&job, group)?;
            let compile = |share: usize| {
                let mut circuit = circuits[helpers].clone();
                circuit.restrict(buffers(share));
                job.construction().compile(&circuit)
            };
            (0..=helpers).map(compile).collect()
        })?;
        let task = |entry: usize| Task {
            layout: Arc::clone(&whole.layout),
            library: Arc::clone(&library),
            entry,
            inputs: whole.inputs[buffers(entry)].to_vec(),
            outputs: whole.outputs.clone(),
        };
        Ok(shared
            .shares
            .get_or_init(|| (0..=helpers).map(task).collect()))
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
        let (mut inputs, mut outputs) = (Inputs::new(), Outputs::new());
        gather(&mut inputs, "survivors", self.survivors().len(), survivors)?;
        gather_mut(&mut outputs, "lost shards", self.lost().len(), lost)?;
        let (shares, helpers) = (self.shares()?, self.helpers().len());
        shares[helpers].run(offset, &inputs, &mut outputs, Mode::Overwrite)?;
        Ok(Rebuilding {
            plan: self,
            shares,
            offset,
            lost: outputs.into_vec(),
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
        self.shares[helper].run(self.offset, &[message], &mut self.lost, Mode::Accumulate)?;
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
