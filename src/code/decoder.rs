//! Decoding at one site, from whole shards.

use std::fmt;
use std::sync::Arc;

use rackcode_kernels::Mode;

use super::handle::Code;
use super::loss::Loss;
use super::probe::Probe;
use super::recovery::Recovery;
use crate::engine::{Inputs, Library, Outputs, Stream, Stripe, Task, gather_mut};
use crate::error::{Error, Result};
use crate::shape::ShardId;

/// Computes lost shards from surviving ones, for one loss and any number of stripes.
///
/// It reads a rack's own shards alone when they suffice, and whole shards of other racks when they
/// do not. A [`Plan`](crate::Plan) sends less between racks. It is cheap to clone and to share.
#[derive(Clone)]
pub struct Decoder {
    recovery: Arc<Recovery>,
    task: Arc<Task>,
}

impl Code {
    /// A decoder for `loss`, checked against the encoder.
    ///
    /// # Errors
    /// [`Error::Unrecoverable`], or [`Error::NoSuchShard`] if the loss lies outside the shape.
    pub fn decoder(&self, loss: &Loss) -> Result<Decoder> {
        let recovery = Arc::new(Recovery::new(
            self.construction(),
            loss.resolve(self.shape())?,
        )?);
        let (code, owned) = (self.clone(), Arc::clone(&recovery));
        let library = Library::new(self.layers(), &self.new_budget(), move |layer| {
            let construction = code.construction();
            let routine = construction.compile(&owned.circuit(construction, layer)?)?;
            let probe = Probe::new(&code, std::iter::once(layer))?;
            probe.expect(
                &routine,
                &Vec::from_iter(probe.shards(&owned.reads)),
                &owned.lost,
            )?;
            Ok(vec![routine])
        })?;
        let task = Arc::new(Task {
            layout: Arc::clone(&self.construction().layout),
            library,
            entry: 0,
            inputs: Stream::shards("shards to read", recovery.reads.len()),
            outputs: Stream::shards("lost shards", recovery.lost.len()),
        });
        Ok(Decoder { recovery, task })
    }

    /// Whether every lost shard of `loss` can be rebuilt. Past the distance it depends on which
    /// shards are gone, and in a rotating code it must hold in every layer.
    ///
    /// # Errors
    /// [`Error::NoSuchShard`] if the loss lies outside the shape.
    pub fn is_recoverable(&self, loss: &Loss) -> Result<bool> {
        let damage = loss.resolve(self.shape())?;
        if damage.missing() < self.shape().distance() {
            return Ok(true);
        }
        match Recovery::new(self.construction(), damage) {
            Ok(_) => Ok(true),
            Err(Error::Unrecoverable { .. }) => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Rebuilds the lost shards in place, among all of a stripe's `shards`. Buffers of unavailable
    /// shards are not touched, and may be empty. For many stripes, make one [`Decoder`].
    ///
    /// # Errors
    /// As [`decoder`](Self::decoder) and [`encode`](Self::encode).
    pub fn decode(&self, loss: &Loss, shards: &mut [impl AsMut<[u8]>]) -> Result<()> {
        self.decode_at(0, loss, shards)
    }

    /// [`decode`](Self::decode) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`decode`](Self::decode).
    pub fn decode_at(
        &self,
        offset: u64,
        loss: &Loss,
        shards: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        let mut all = Outputs::new();
        gather_mut(&mut all, "shards", self.shape().total_shards(), shards)?;
        let decoder = self.decoder(loss)?;
        let (mut reads, mut lost) = (Inputs::new(), Outputs::new());
        for (id, shard) in self.shape().shard_ids().zip(all.drain(..)) {
            if decoder.reads().binary_search(&id).is_ok() {
                reads.push(shard);
            } else if decoder.lost().binary_search(&id).is_ok() {
                lost.push(shard);
            }
        }
        decoder.task.run(offset, &reads, &mut lost, Mode::Overwrite)
    }
}

impl Decoder {
    /// The shards that it reads, in order. It needs of each the same range as is wanted.
    pub fn reads(&self) -> &[ShardId] {
        &self.recovery.reads
    }

    /// The shards that it writes, in order.
    pub fn lost(&self) -> &[ShardId] {
        &self.recovery.lost
    }

    /// Computes the shards [`lost`](Self::lost) from the shards [`reads`](Self::reads), without
    /// allocating. It trusts what it reads: a corrupt input gives corrupt outputs.
    ///
    /// # Errors
    /// As [`Code::encode`].
    pub fn run(&self, reads: &[impl AsRef<[u8]>], lost: &mut [impl AsMut<[u8]>]) -> Result<()> {
        self.run_at(0, reads, lost)
    }

    /// [`run`](Self::run) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`Code::encode`].
    pub fn run_at(
        &self,
        offset: u64,
        reads: &[impl AsRef<[u8]>],
        lost: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        self.task.run_lists(offset, reads, lost)
    }

    /// [`run`](Self::run) for many stripes, in the current rayon pool.
    ///
    /// # Errors
    /// As [`Code::encode`].
    pub fn run_batch(&self, stripes: &mut [Stripe<'_>]) -> Result<()> {
        self.task.run_batch(stripes)
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("reads", &self.reads())
            .field("lost", &self.lost())
            .finish()
    }
}
