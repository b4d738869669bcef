//! Calls that take every shard of a stripe in one list, in order.

use rackcode_kernels::Mode;
use smallvec::SmallVec;

use super::Code;
use super::loss::{Loss, State, States};
use crate::engine::{Inputs, Outputs, gather_mut};
use crate::error::{Error, Result};
use crate::shape::ShardId;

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

    fn encode_in_order<'a>(
        &self,
        offset: u64,
        shards: impl Iterator<Item = &'a mut [u8]>,
    ) -> Result<()> {
        let (shape, mut data, mut parity) = (self.shape(), Inputs::new(), Outputs::new());
        let mut first_len = None;
        for (index, (id, shard)) in shape.shard_ids().zip(shards).enumerate() {
            Error::check_len(
                "shards",
                index,
                *first_len.get_or_insert(shard.len()),
                shard.len(),
            )?;
            match shape.is_data(id) {
                true => data.push(shard),
                false => parity.push(shard),
            }
        }
        self.encoder
            .task
            .run(offset, &data, &mut parity, Mode::Overwrite)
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
        let mut all = Outputs::new();
        gather_mut(&mut all, "shards", self.shape().total_shards(), shards)?;
        self.decode_in_order(offset, &loss.states(self.shape())?, &mut all)
    }

    pub(super) fn decode_in_order(
        &self,
        offset: u64,
        states: &States,
        shards: &mut Outputs<'_>,
    ) -> Result<()> {
        let first_lost = states.iter().position(|&state| state == State::Lost);
        let len = first_lost.map_or(0, |at| shards[at].len());
        self.with_decoder(states, (offset, len), |decoder| {
            let (mut reads, mut lost) = (Inputs::new(), Outputs::new());
            let mut wanted = decoder
                .reads()
                .iter()
                .map(|&id| self.shape().position(id))
                .peekable();
            for (at, shard) in shards.iter_mut().enumerate() {
                if wanted.next_if_eq(&at).is_some() {
                    reads.push(shard);
                } else if states[at] == State::Lost {
                    lost.push(shard);
                }
            }
            decoder.task.run(offset, &reads, &mut lost, Mode::Overwrite)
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

    /// The states of a stripe that lacks the shards that `is_missing` names, with missing parity as
    /// `parity` says.
    pub(super) fn states_of(
        &self,
        is_missing: impl Iterator<Item = bool>,
        parity: State,
    ) -> States {
        let shape = self.shape();
        let mut states = States::from_elem(State::Readable, shape.total_shards());
        for (at, _) in is_missing.enumerate().filter(|pair| pair.1) {
            let id = ShardId::new(at / shape.rack_size(), at % shape.rack_size());
            states[at] = if shape.is_data(id) {
                State::Lost
            } else {
                parity
            };
        }
        states
    }

    fn fill_in<S: AsMut<[u8]> + From<Vec<u8>>>(
        &self,
        shards: &mut [Option<S>],
        parity: State,
    ) -> Result<()> {
        let shape = self.shape();
        Error::check_count("shards", shape.total_shards(), shards.len())?;
        let states = self.states_of(shards.iter().map(Option::is_none), parity);
        let mut len = None;
        for (index, shard) in shards.iter_mut().enumerate() {
            if let Some(actual) = shard.as_mut().map(|shard| shard.as_mut().len()) {
                Error::check_len("shards", index, *len.get_or_insert(actual), actual)?;
            }
        }
        let len = len.unwrap_or(0);
        self.construction().layout.check_piece(0, len as u64)?;
        self.with_decoder(&states, (0, len), |decoder| {
            let mut made = SmallVec::<[Vec<u8>; 8]>::new();
            made.resize(decoder.lost().len(), Vec::new());
            {
                let mut reads = Inputs::new();
                let (mut rest, mut next) = (shards.iter_mut(), 0);
                for at in decoder.reads().iter().map(|&id| shape.position(id)) {
                    if let Some(Some(shard)) = rest.nth(at - next) {
                        reads.push(shard.as_mut());
                    }
                    next = at + 1;
                }
                decoder.task.run_new(len, &reads, &mut made)?;
            }
            for (&id, shard) in decoder.lost().iter().zip(made.drain(..)) {
                shards[shape.position(id)] = Some(shard.into());
            }
            Ok(())
        })
    }
}
