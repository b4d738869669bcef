//! Writes shard files front to back: the header, then blocks with their checksums, then the trailer.

use std::io::IoSlice;
use std::mem;
use std::path::PathBuf;

use super::transaction::Transaction;
use crate::ShardId;
use crate::store::error::{Error, Result};
use crate::store::format::grid::Grid;
use crate::store::format::shard::{Identity, Trailer, block_checksum};
use crate::store::volume::template::Name;
use crate::store::volume::{Access, Sink, Volume};

struct Open {
    shard: ShardId,
    path: PathBuf,
    sink: Box<dyn Sink>,
}

impl Open {
    fn append(mut self, buffers: &mut [IoSlice<'_>]) -> Result<Self> {
        let appended = self.sink.append(buffers);
        appended.map_err(Error::io("write to", &self.path))?;
        Ok(self)
    }
}

/// Some shards of one object, which grow in step. One that fails drops out, and the rest go on.
pub(crate) struct Writer<'a> {
    volume: &'a dyn Volume,
    identity: Identity,
    grid: Grid,
    files: Vec<Open>,
    pub(super) failures: Vec<(ShardId, Error)>,
}

impl<'a> Writer<'a> {
    pub(super) fn new(volume: &'a dyn Volume, identity: &Identity, grid: Grid) -> Self {
        Self {
            volume,
            identity: identity.clone(),
            grid,
            files: Vec::new(),
            failures: Vec::new(),
        }
    }

    /// Creates a shard's file, and writes its header.
    pub(super) fn start(
        &mut self,
        transaction: &mut Transaction<'_>,
        shard: ShardId,
        name: Name,
        access: Access,
    ) {
        let started = transaction.create(shard, name, access).and_then(|sink| {
            let file = Open {
                shard,
                path: transaction.path(shard, name),
                sink,
            };
            file.append(&mut [IoSlice::new(&self.identity.header(shard))])
        });
        match started {
            Ok(file) => self.files.push(file),
            Err(error) => self.failures.push((shard, error)),
        }
    }

    /// Takes on the files of `other`, which has come as far.
    pub(super) fn absorb(&mut self, other: Self) {
        self.files.extend(other.files);
        self.failures.extend(other.failures);
    }

    /// The shards that have not failed, in order.
    pub(super) fn shards(&self) -> Vec<ShardId> {
        let mut shards: Vec<_> = self.files.iter().map(|file| file.shard).collect();
        shards.sort_unstable();
        shards
    }

    /// Fails if any shard has.
    pub(crate) fn require_all(&mut self) -> Result<()> {
        self.failures
            .drain(..)
            .next()
            .map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Does `work` on every file, and notes those that it fails on.
    fn each<R: Send>(&mut self, work: impl Fn(Open) -> Result<R> + Sync) -> Vec<R> {
        let outcomes: Vec<_> = self
            .volume
            .each(mem::take(&mut self.files), |file| (file.shard, work(file)));
        let note = |(shard, outcome): (ShardId, Result<R>)| {
            outcome
                .map_err(|error| self.failures.push((shard, error)))
                .ok()
        };
        outcomes.into_iter().filter_map(note).collect()
    }

    /// Appends to each file the columns that `columns` gives for its shard, from stripe `first` on.
    /// They are whole rounds, unless they are the last.
    pub(crate) fn append<'b>(
        &mut self,
        first: u64,
        columns: impl Fn(ShardId) -> Vec<&'b [u8]> + Sync,
    ) {
        let (id, grid) = (self.identity.id, self.grid);
        self.files = self.each(|file| {
            let blocks = grid.in_file_order(&columns(file.shard));
            let checksums: Vec<_> = (blocks.iter().zip(first * grid.depth as u64..))
                .map(|(block, position)| block_checksum(id, file.shard, position, block))
                .collect();
            let mut buffers: Vec<_> = (blocks.iter().zip(&checksums))
                .flat_map(|(block, checksum)| [IoSlice::new(block), IoSlice::new(checksum)])
                .collect();
            file.append(&mut buffers)
        });
    }

    /// Writes the trailers, and returns the shards whose contents are then durable.
    pub(super) fn finish(
        &mut self,
        transaction: &Transaction<'_>,
        trailer: Trailer,
    ) -> Vec<ShardId> {
        let id = self.identity.id;
        self.each(|file| {
            let trailer = trailer.to_bytes(id, file.shard);
            let Open { shard, path, sink } = file.append(&mut [IoSlice::new(&trailer)])?;
            transaction.locks.require(shard.rack)?;
            sink.finish().map_err(Error::io("finish", &path))?;
            Ok(shard)
        })
    }
}
