//! Parity from one data shard at a time: updates in place, and progressive encoding.

mod share;

use std::fmt;

use rackcode_kernels::Mode;

pub(super) use share::Updaters;

use super::Code;
use crate::error::{Error, Result};
use crate::shape::ShardId;
use share::Change;

/// A stripe whose parity is being built up from data shards in any order, from
/// [`Code::start_encode`]. The parity is valid once [`finish`](Self::finish) succeeds.
#[must_use]
pub struct Encoding<'a> {
    code: &'a Code,
    offset: u64,
    parity: Vec<&'a mut [u8]>,
    added: Vec<bool>,
}

impl Code {
    #[inline]
    fn data_index(&self, shard: ShardId) -> Result<usize> {
        let shape = self.shape();
        shape.index(shard)?;
        if !shape.is_data(shard) {
            return Err(Error::parameter(
                "shard",
                format!("{shard} holds parity, not data"),
            ));
        }
        Ok(shard.rack * shape.rows() + shard.node)
    }

    #[inline]
    fn accumulate<'a>(
        &self,
        (change, offset, shard): (Change, u64, ShardId),
        data: &[&'a [u8]],
        parity: &'a mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        let updater = self.updaters.get(&self.encoder, self.data_index(shard)?)?;
        let task = updater.task(change)?.at_unit(self.layer_bytes());
        let parity = parity.iter_mut().map(AsMut::as_mut);
        task.run_among(offset, data, &updater.roles, parity, Mode::Accumulate)
    }

    /// The parity shards that change with the data shard `shard`: its own rack's, and those of
    /// every rack that holds global parity.
    ///
    /// # Errors
    /// [`Error::NoSuchShard`], or [`Error::Parameter`] if `shard` holds parity.
    pub fn parity_of(&self, shard: ShardId) -> Result<Vec<ShardId>> {
        let updater = self.updaters.get(&self.encoder, self.data_index(shard)?)?;
        let parity = &self.encoder.decoding.lost;
        Ok(updater.affected().iter().map(|&at| parity[at]).collect())
    }

    /// Brings the parity up to date when the bytes at `offset` of the data shard `shard` change
    /// from `old` to `new`. No other data shard is needed.
    ///
    /// `parity` is that range of each parity shard. Those not in [`parity_of`](Self::parity_of)
    /// are not touched, and may be empty. Only the first call for a shard allocates.
    ///
    /// # Errors
    /// As [`parity_of`](Self::parity_of) and [`encode`](Self::encode).
    pub fn update_at(
        &self,
        offset: u64,
        shard: ShardId,
        old: &[u8],
        new: &[u8],
        parity: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        Error::check_count("parity shards", self.shape().parity_shards(), parity.len())?;
        self.accumulate((Change::OldAndNew, offset, shard), &[old, new], parity)
    }

    /// Zeroes `parity`, and starts to encode into it one data shard at a time.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn start_encode<'a>(&'a self, parity: &'a mut [impl AsMut<[u8]>]) -> Result<Encoding<'a>> {
        self.start_encode_at(0, parity)
    }

    /// [`start_encode`](Self::start_encode) for the piece of each shard that starts at `offset`.
    ///
    /// # Errors
    /// As [`encode`](Self::encode).
    pub fn start_encode_at<'a>(
        &'a self,
        offset: u64,
        parity: &'a mut [impl AsMut<[u8]>],
    ) -> Result<Encoding<'a>> {
        Error::check_count("parity shards", self.shape().parity_shards(), parity.len())?;
        let mut all = Vec::from_iter(parity.iter_mut().map(AsMut::as_mut));
        self.encoder.task.check_outputs(offset, &all)?;
        all.iter_mut().for_each(|buffer| buffer.fill(0));
        Ok(Encoding {
            code: self,
            offset,
            parity: all,
            added: vec![false; self.shape().data_shards()],
        })
    }
}

impl Encoding<'_> {
    /// Adds one data shard. After an error the encoding is as it was.
    ///
    /// # Errors
    /// [`Error::Repeated`] if the shard is already in, and the errors of [`Code::update_at`].
    pub fn add(&mut self, shard: ShardId, data: &[u8]) -> Result<()> {
        let index = self.code.data_index(shard)?;
        if self.added[index] {
            let what = "data shard";
            return Err(Error::Repeated { what, index });
        }
        Error::check_len("data shards", index, self.parity[0].len(), data.len())?;
        self.code.accumulate(
            (Change::FromZeros, self.offset, shard),
            &[data],
            &mut self.parity,
        )?;
        self.added[index] = true;
        Ok(())
    }

    /// Confirms that every data shard is in.
    ///
    /// # Errors
    /// [`Error::Incomplete`] names the first that is not.
    pub fn finish(self) -> Result<()> {
        match self.added.iter().position(|&added| !added) {
            Some(index) => Err(Error::Incomplete {
                what: "data shard",
                index,
            }),
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Encoding<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoding")
            .field("offset", &self.offset)
            .field("added", &self.added)
            .finish_non_exhaustive()
    }
}
