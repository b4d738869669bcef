//! Calls that take every shard of a stripe in one list, in order.

use std::sync::Arc;

use rackcode_kernels::Mode;
use smallvec::SmallVec;

use super::Code;
use super::algebra::Decoding;
use super::loss::{Loss, State, States};
use crate::engine::{Role, fill};
use crate::error::{Error, Result};
use crate::shape::{Shape, ShardId};

/// What `decoding` does with each shard of a stripe.
pub(super) fn roles(shape: Shape, decoding: &Decoding) -> Arc<[Role]> {
    let position = |&id: &ShardId| shape.position(id);
    let (reads, lost) = (decoding.reads.iter(), decoding.lost.iter());
    Role::list(
        shape.total_shards(),
        reads.map(position),
        lost.map(position),
    )
}

/// Checks that the shards that are present have one length, and returns it.
#[inline]
fn common_len(lens: impl Iterator<Item = Option<usize>>) -> Result<usize> {
    let mut first = None;
    for (index, len) in lens.enumerate() {
        if let Some(len) = len {
            Error::check_len("shards", index, *first.get_or_insert(len), len)?;
        }
    }
    Ok(first.unwrap_or(0))
}

impl Code {
    /// [`encode`](Self::encode) among all of a stripe's `shards`: it reads those that hold data, and
    /// overwrites the rest. In a Reed-Solomon code the data comes first.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn encode_stripe(&self, shards: &mut [impl AsMut<[u8]>]) -> Result<()> {
        self.encode_stripe_at(0, shards)
    }

    /// [`encode_stripe`](Self::encode_stripe) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn encode_stripe_at(&self, offset: u64, shards: &mut [impl AsMut<[u8]>]) -> Result<()> {
        Error::check_count("shards", self.shape().total_shards(), shards.len())?;
        self.encode_in_order(offset, shards.iter_mut().map(AsMut::as_mut))
            .or_else(|error| {
                // The encoder numbers a shard among the data or the parity, and the caller does not.
                common_len(shards.iter_mut().map(|shard| Some(shard.as_mut().len())))?;
                Err(error)
            })
    }

    /// [`encode_stripe`](Self::encode_stripe) on one buffer that holds the shards end to end.
    ///
    /// # Errors
    /// [`Error::Misaligned`] unless it divides into equal shards whose length is a multiple of
    /// the [`granularity`](Self::granularity).
    pub fn encode_flat(&self, stripe: &mut [u8]) -> Result<()> {
        let count = self.shape().total_shards();
        let multiple = count * self.granularity();
        if !stripe.len().is_multiple_of(multiple) {
            let (what, value) = ("length", stripe.len() as u64);
            return Err(Error::Misaligned {
                what,
                value,
                multiple,
            });
        }
        match stripe.len() / count {
            0 => Ok(()),
            len => self.encode_in_order(0, stripe.chunks_exact_mut(len)),
        }
    }

    #[inline]
    fn encode_in_order<'a>(
        &self,
        offset: u64,
        shards: impl Iterator<Item = &'a mut [u8]>,
    ) -> Result<()> {
        let (task, roles) = (&self.encoder.task, &self.encoder.roles);
        task.run_among(offset, &[], roles, shards, Mode::Overwrite)
    }

    /// Rebuilds the lost shards in place, among all of a stripe's `shards`. Buffers of unavailable
    /// shards are not touched, and may be empty.
    ///
    /// The code keeps the decoders of recent losses, in up to 32 MiB, so a repeated loss costs no
    /// set-up. It trusts what it reads: a corrupt input gives corrupt outputs.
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
        let shape = self.shape();
        Error::check_count("shards", shape.total_shards(), shards.len())?;
        let mut states = States::new(shape);
        loss.mark(&mut states)?;
        let len = states
            .first_lost()
            .map_or(0, |at| shards[at].as_mut().len());
        self.with_decoder(&states, (offset, len), |decoder, task| {
            let shards = shards.iter_mut().map(AsMut::as_mut);
            task.run_among(offset, &[], &decoder.roles, shards, Mode::Overwrite)
        })
    }

    /// Fills in every `None` among all of a stripe's `shards`, which may be `Vec<u8>` or
    /// `Box<[u8]>`. It allocates those shards, and is otherwise [`decode`](Self::decode).
    ///
    /// ```
    /// # use rackcode::{Code, Shape};
    /// let code = Code::new(Shape::reed_solomon(10, 4)?)?;
    /// let stored: Vec<_> = code.split(b"some bytes")?.into_iter().map(Some).collect();
    /// let mut shards = stored.clone();
    /// (shards[3], shards[12]) = (None, None);
    /// code.reconstruct(&mut shards)?;
    /// assert_eq!(shards, stored);
    /// # Ok::<(), rackcode::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Unrecoverable`], or as [`encode`](Self::encode). The shards are then as they were.
    pub fn reconstruct<S: AsMut<[u8]> + From<Vec<u8>>>(
        &self,
        shards: &mut [Option<S>],
    ) -> Result<()> {
        self.fill_in(shards, State::Lost)
    }

    /// [`reconstruct`](Self::reconstruct) for the data shards alone. Missing parity stays `None`.
    ///
    /// # Errors
    /// As [`reconstruct`](Self::reconstruct).
    pub fn reconstruct_data<S: AsMut<[u8]> + From<Vec<u8>>>(
        &self,
        shards: &mut [Option<S>],
    ) -> Result<()> {
        self.fill_in(shards, State::Unavailable)
    }

    /// Marks the shards that `is_missing` names: data as lost, and parity as `parity` says.
    #[inline]
    pub(super) fn mark_missing(
        &self,
        states: &mut States,
        is_missing: impl Iterator<Item = bool>,
        parity: State,
    ) {
        for (at, (is_missing, &role)) in is_missing.zip(&*self.encoder.roles).enumerate() {
            if is_missing {
                let is_data = role == Role::Input;
                states.set(at, if is_data { State::Lost } else { parity });
            }
        }
    }

    fn fill_in<S: AsMut<[u8]> + From<Vec<u8>>>(
        &self,
        shards: &mut [Option<S>],
        parity: State,
    ) -> Result<()> {
        let shape = self.shape();
        Error::check_count("shards", shape.total_shards(), shards.len())?;
        let mut states = States::new(shape);
        self.mark_missing(&mut states, shards.iter().map(Option::is_none), parity);
        let len = common_len(
            shards
                .iter_mut()
                .map(|shard| Some(shard.as_mut()?.as_mut().len())),
        )?;
        self.construction().layout.check_piece(0, len as u64)?;
        self.with_decoder(&states, (0, len), |decoder, task| {
            let mut made = SmallVec::<[Vec<u8>; 8]>::new();
            made.resize(decoder.lost().len(), Vec::new());
            task.with_lists(decoder.reads().len(), 0, |reads, _| {
                let pairs = decoder.roles.iter().zip(shards.iter_mut());
                let read = pairs.filter(|pair| *pair.0 == Role::Input);
                fill(
                    reads,
                    read.filter_map(|pair| Some(&*pair.1.as_mut()?.as_mut())),
                );
                task.run_new(len, reads, &mut made)
            })?;
            for (&id, shard) in decoder.lost().iter().zip(made.drain(..)) {
                shards[shape.position(id)] = Some(shard.into());
            }
            Ok(())
        })
    }
}
