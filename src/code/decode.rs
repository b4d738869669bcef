//! Decoding at one site, from whole shards.

use std::fmt;
use std::sync::Arc;

use super::Code;
use super::algebra::{Construction, Decoding};
use super::encode::Encoder;
use super::loss::Loss;
use super::stripe::roles;
use crate::engine::{Blueprint, Budget, Circuit, Operand, Role, Sample, Signature, Stripe, Task};
use crate::error::{Error, Result};
use crate::shape::ShardId;

/// Computes lost shards from surviving ones, for one loss and any number of stripes.
///
/// It reads a rack's own shards alone when they suffice, and whole shards of other racks when they
/// do not. A [`Plan`](crate::Plan) sends less between racks. It is cheap to clone and to share.
#[derive(Clone)]
pub struct Decoder {
    construction: Arc<Construction>,
    pub(super) decoding: Arc<Decoding>,
    pub(crate) task: Task,
    /// What the task does with each shard of a stripe.
    pub(super) roles: Arc<[Role]>,
}

struct LostShards {
    encoder: Arc<Encoder>,
    decoding: Arc<Decoding>,
}

impl Blueprint for LostShards {
    fn circuits(&self, group: usize) -> Result<Vec<Circuit>> {
        Ok(vec![
            self.decoding.cheapest(&self.encoder.construction, group)?,
        ])
    }

    fn sample(&self, group: usize) -> Result<Sample> {
        let layout = self.decoding.layout(&self.encoder.construction);
        self.encoder.sample(layout.cell_units(group))
    }
}

impl Code {
    /// A decoder for `loss`, checked against the encoder.
    ///
    /// # Errors
    /// [`Error::Unrecoverable`], or [`Error::NoSuchShard`] if the loss lies outside the shape.
    pub fn decoder(&self, loss: &Loss) -> Result<Decoder> {
        let decoding = Decoding::new(self.construction(), loss.resolve(self.shape())?)?;
        self.compile_decoder(decoding, &self.encoder.new_budget())
    }

    pub(crate) fn compile_decoder(&self, decoding: Decoding, budget: &Budget) -> Result<Decoder> {
        let decoding = Arc::new(decoding);
        let signature = Signature {
            inputs: Operand::shards("shards to read", &decoding.reads),
            outputs: Operand::shards("lost shards", &decoding.lost),
        };
        let blueprint = LostShards {
            encoder: Arc::clone(&self.encoder),
            decoding: Arc::clone(&decoding),
        };
        let construction = Arc::clone(&self.encoder.construction);
        let (target, layout) = (&construction.target, decoding.layout(&construction));
        let task = Task::compile_one(target, layout, budget, signature, blueprint)?;
        Ok(Decoder {
            roles: roles(self.shape(), &decoding),
            construction,
            decoding,
            task,
        })
    }

    /// Whether every lost shard of `loss` can be rebuilt. Past the distance it depends on which
    /// shards are gone, and in a rotating code it must hold in every layer. A coupled code may
    /// refuse one that is so far past the distance that it has over 512 unknowns to solve for: its
    /// layers, times the shards that its K fullest racks lack.
    ///
    /// # Errors
    /// [`Error::NoSuchShard`] if the loss lies outside the shape.
    pub fn is_recoverable(&self, loss: &Loss) -> Result<bool> {
        let loss = loss.resolve(self.shape())?;
        if loss.missing() < self.shape().distance() {
            return Ok(true);
        }
        match Decoding::new(self.construction(), loss) {
            Ok(_) => Ok(true),
            Err(Error::Unrecoverable { .. }) => Ok(false),
            Err(error) => Err(error),
        }
    }
}

impl Decoder {
    /// The shards that it reads, in order. It needs of each the same range as is wanted.
    pub fn reads(&self) -> &[ShardId] {
        &self.decoding.reads
    }

    /// The shards that it writes, in order.
    pub fn lost(&self) -> &[ShardId] {
        &self.decoding.lost
    }

    /// What its offsets and lengths are multiples of: [`Code::granularity`], or 1 in a coupled code
    /// if each damaged rack repairs itself.
    pub fn granularity(&self) -> usize {
        self.task.layout.alignment()
    }

    /// The decoder of the same loss in [`Code::with_unit`]. It shares these tables.
    ///
    /// # Errors
    /// As [`Code::with_unit`].
    pub fn with_unit(&self, unit: usize) -> Result<Self> {
        self.construction.check_unit(unit)?;
        Ok(Self {
            task: self.task.at_unit(unit).into_owned(),
            ..self.clone()
        })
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
    #[inline]
    pub fn run_at(
        &self,
        offset: u64,
        reads: &[impl AsRef<[u8]>],
        lost: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        self.task.run_lists(offset, reads, lost)
    }

    /// The one program that does all of [`run_at`](Self::run_at), if there is one. It is for the C
    /// library, and no part of the stable API.
    #[doc(hidden)]
    #[inline]
    pub fn program(&self, offset: u64) -> Option<&rackcode_kernels::Program> {
        self.task.program_at(offset)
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
