//! Encoding, which is decoding with the parity lost.

use std::sync::Arc;

use super::algebra::{Construction, Decoding};
use super::loss::Loss;
use super::stripe::roles;
use super::{Code, samples};
use crate::engine::{Blueprint, Budget, Circuit, Operand, Role, Sample, Signature, Stripe, Task};
use crate::error::Result;

/// What updates are made from, and what every other routine of a code is checked against.
pub(crate) struct Encoder {
    pub(super) construction: Arc<Construction>,
    pub(super) decoding: Arc<Decoding>,
    pub(crate) task: Task,
    /// What the task does with each shard of a stripe.
    pub(super) roles: Arc<[Role]>,
    /// Updates share it.
    pub(super) budget: Budget,
}

struct Parity {
    construction: Arc<Construction>,
    decoding: Arc<Decoding>,
}

impl Blueprint for Parity {
    fn circuits(&self, group: usize) -> Result<Vec<Circuit>> {
        Ok(vec![self.decoding.cheapest(&self.construction, group)?])
    }

    fn sample(&self, group: usize) -> Result<Sample> {
        match &self.construction.base {
            Some(base) => samples::judged(&self.construction, base),
            None => Ok(samples::by_definition(&self.construction, group)),
        }
    }
}

impl Encoder {
    pub(super) fn new(construction: Construction, budget: Budget) -> Result<Self> {
        let shape = construction.shape;
        let loss = Loss::shards(shape.parity_ids()).resolve(shape)?;
        let decoding = Arc::new(Decoding::new(&construction, loss)?);
        let construction = Arc::new(construction);
        let signature = Signature {
            inputs: Operand::shards("data shards", &decoding.reads),
            outputs: Operand::shards("parity shards", &decoding.lost),
        };
        let parity = Parity {
            construction: Arc::clone(&construction),
            decoding: Arc::clone(&decoding),
        };
        Ok(Self {
            task: Task::compile_one(
                &construction.target,
                &construction.layout,
                &budget,
                signature,
                parity,
            )?,
            roles: roles(shape, &decoding),
            construction,
            decoding,
            budget,
        })
    }

    /// The same tables, for a coupled code with another unit.
    pub(super) fn with_unit(&self, unit: usize) -> Result<Self> {
        Ok(Self {
            construction: Arc::new(self.construction.with_unit(unit)?),
            decoding: Arc::clone(&self.decoding),
            task: self.task.at_unit(unit).into_owned(),
            roles: Arc::clone(&self.roles),
            budget: self.budget.clone(),
        })
    }

    /// The budget for a decoder or a plan, which is checked against the encoder as it is compiled.
    pub(crate) fn new_budget(&self) -> Budget {
        self.budget.dependent()
    }
}

impl Code {
    /// Computes the parity shards ([`Shape::parity_ids`]) from the data shards
    /// ([`Shape::data_ids`]). It copies nothing and allocates nothing.
    ///
    /// # Errors
    /// [`Error::BufferCount`], [`Error::BufferLength`] or [`Error::Misaligned`], with nothing
    /// written. The same holds for every call that takes buffers.
    ///
    /// [`Shape::parity_ids`]: crate::Shape::parity_ids
    /// [`Shape::data_ids`]: crate::Shape::data_ids
    /// [`Error::BufferCount`]: crate::Error::BufferCount
    /// [`Error::BufferLength`]: crate::Error::BufferLength
    /// [`Error::Misaligned`]: crate::Error::Misaligned
    pub fn encode(&self, data: &[impl AsRef<[u8]>], parity: &mut [impl AsMut<[u8]>]) -> Result<()> {
        self.encode_at(0, data, parity)
    }

    /// [`encode`](Self::encode) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    #[inline]
    pub fn encode_at(
        &self,
        offset: u64,
        data: &[impl AsRef<[u8]>],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        self.encoder.task.run_lists(offset, data, parity)
    }

    /// The one program that does all of [`encode_at`](Self::encode_at), if there is one. It is for the C
    /// library, and no part of the stable API.
    #[doc(hidden)]
    #[inline]
    pub fn encoding_program(&self, offset: u64) -> Option<&rackcode_kernels::Program> {
        self.encoder.task.program_at(offset)
    }

    /// [`encode`](Self::encode) for many stripes, in the current rayon pool.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn encode_batch(&self, stripes: &mut [Stripe<'_>]) -> Result<()> {
        self.encoder.task.run_batch(stripes)
    }
}
