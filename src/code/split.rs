//! A buffer to a stripe and back, in one call each.

use super::Code;
use super::loss::{State, States};
use crate::error::{Error, Result};
use crate::shape::ShardId;

impl Code {
    /// The length of each shard that [`split`](Self::split) makes of `length` bytes.
    pub fn shard_len(&self, length: usize) -> usize {
        let symbols = length.div_ceil(self.shape().data_shards() * self.granularity());
        symbols.saturating_mul(self.granularity())
    }

    /// Cuts `bytes` into data shards, pads the end with zeros, and encodes. It returns every shard
    /// of the stripe, in order. Keep the length: [`join`](Self::join) needs it.
    ///
    /// # Errors
    /// None that the argument can cause.
    pub fn split(&self, bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
        let (shape, len) = (self.shape(), self.shard_len(bytes.len()));
        let mut shards = vec![vec![0; len]; shape.total_shards()];
        for (id, piece) in shape.data_ids().zip(bytes.chunks(len.max(1))) {
            shards[shape.position(id)][..piece.len()].copy_from_slice(piece);
        }
        self.encode_stripe(&mut shards)?;
        Ok(shards)
    }

    /// The `length` bytes that [`split`](Self::split) was given, from its shards with `None` for
    /// those that are gone. It trusts the rest; [`verify`](Self::verify) checks them.
    ///
    /// # Errors
    /// [`Error::Unrecoverable`]; [`Error::BufferCount`]; or [`Error::BufferLength`] if a shard is
    /// not [`shard_len`](Self::shard_len) long.
    pub fn join(&self, shards: &[Option<impl AsRef<[u8]>>], length: usize) -> Result<Vec<u8>> {
        let (shape, len) = (self.shape(), self.shard_len(length));
        Error::check_count("shards", shape.total_shards(), shards.len())?;
        let shards = shards.iter().map(|shard| shard.as_ref().map(AsRef::as_ref));
        let shards: Vec<Option<&[u8]>> = shards.collect();
        for (index, shard) in shards.iter().enumerate() {
            Error::check_len("shards", index, len, shard.map_or(len, <[u8]>::len))?;
        }
        let shard = |id: ShardId| shards[shape.position(id)];
        let mut states = States::new(shape);
        self.mark_missing(
            &mut states,
            shards.iter().map(Option::is_none),
            State::Unavailable,
        );
        self.with_decoder(&states, (0, len), |decoder, task| {
            let mut bytes = vec![0; shape.data_shards() * len];
            let mut lost: Vec<&mut [u8]> = Vec::new();
            for (id, piece) in shape.data_ids().zip(bytes.chunks_exact_mut(len.max(1))) {
                match shard(id) {
                    Some(stored) => piece.copy_from_slice(stored),
                    None => lost.push(piece),
                }
            }
            if len > 0 {
                let reads: Vec<&[u8]> =
                    decoder.reads().iter().filter_map(|&id| shard(id)).collect();
                task.run_lists(0, &reads, &mut lost)?;
            }
            bytes.truncate(length);
            Ok(bytes)
        })
    }
}
