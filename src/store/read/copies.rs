//! Reads one shard's blocks, and checks each against its checksum.

use std::io::IoSliceMut;
use std::ops::Range;
use std::path::PathBuf;
use std::slice;
use std::sync::Arc;

use super::demand::ALL_LAYERS;
use crate::ShardId;
use crate::store::format::envelope::CHECKSUM_BYTES;
use crate::store::format::object::Object;
use crate::store::format::shard::block_checksum;
use crate::store::volume::{Fault, Outage, Source};

/// Why a shard's first file did not give a block.
pub(crate) enum Miss {
    /// The block is absent or fails its checksum, in every file.
    Bad,
    /// A read failed, and no other file has the block.
    Failed(Outage),
    /// Another file gave it.
    Borrowed,
}

impl Miss {
    pub(crate) fn is_gone(&self) -> bool {
        !matches!(self, Self::Borrowed)
    }
}

/// Each has the stripe of its block.
pub(crate) type Misses = Vec<(u64, Miss)>;

type File = (PathBuf, Arc<dyn Source>);

/// The files that may hold blocks of one shard: that in its place, and any that lie elsewhere.
#[derive(Clone)]
pub(crate) struct Copies {
    pub(super) object: Arc<Object>,
    pub(super) shard: ShardId,
    pub(super) files: Vec<File>,
}

impl Copies {
    /// The stripes that no file reaches: all of them, if there is no file.
    pub(crate) fn absent(&self) -> Range<u64> {
        let size = self.files.iter().map(|(_, source)| source.size()).max();
        let is_present = |stripe: u64| {
            let blocks = 0..self.object.layout.end_of(stripe);
            Some(self.object.file_range(&blocks).end) <= size
        };
        let mut unknown = 0..self.object.stripes();
        while !unknown.is_empty() {
            match unknown.start.midpoint(unknown.end) {
                middle if is_present(middle) => unknown.start = middle + 1,
                middle => unknown.end = middle,
            }
        }
        unknown.start..self.object.stripes()
    }

    /// Fills `columns` with those of `stripes`.
    pub(crate) fn read(&self, stripes: Range<u64>, columns: &mut [u8]) -> Result<Misses, Outage> {
        let positions = self.object.layout.positions(&stripes, &[ALL_LAYERS]);
        self.read_blocks(&positions, stripes.start, columns)
    }

    /// Reads runs of blocks, each block from the first file that has it intact. They go to their
    /// places in `columns`, which start with that of stripe `first`.
    pub(super) fn read_blocks(
        &self,
        positions: &[Range<u64>],
        first: u64,
        columns: &mut [u8],
    ) -> Result<Misses, Outage> {
        let layout = self.object.layout;
        let places = positions.iter().cloned().flatten().map(|position| {
            let block = layout.block(position);
            let column = layout.extent(&(first..block.stripe)).1;
            column + block.bytes.start..column + block.bytes.end
        });
        let mut blocks = carve(columns, places);
        let (mut misses, mut rest) = (Misses::new(), &mut blocks[..]);
        for run in positions {
            let (blocks, after) = rest.split_at_mut((run.end - run.start) as usize);
            let missed = self.read_run(run.clone(), blocks)?.into_iter();
            misses.extend(missed.map(|(position, miss)| (layout.block(position).stripe, miss)));
            rest = after;
        }
        Ok(misses)
    }

    /// Its misses have the positions of their blocks.
    fn read_run(&self, run: Range<u64>, blocks: &mut [&mut [u8]]) -> Result<Misses, Outage> {
        let Some((first, others)) = self.files.split_first() else {
            return Ok(run.map(|position| (position, Miss::Bad)).collect());
        };
        let mut misses = self.read_from(first, run.clone(), blocks)?;
        for file in others {
            for (position, miss) in misses.iter_mut().filter(|(_, miss)| miss.is_gone()) {
                let block = slice::from_mut(&mut blocks[(*position - run.start) as usize]);
                match self.read_from(file, *position..*position + 1, block)?.pop() {
                    None => *miss = Miss::Borrowed,
                    Some((_, later)) if matches!(miss, Miss::Bad) => *miss = later,
                    Some(_) => {}
                }
            }
        }
        Ok(misses)
    }

    fn read_from(
        &self,
        file: &File,
        run: Range<u64>,
        blocks: &mut [&mut [u8]],
    ) -> Result<Misses, Outage> {
        let (path, source) = file;
        let mut checksums = vec![[0; CHECKSUM_BYTES]; blocks.len()];
        let pairs = blocks.iter_mut().zip(&mut checksums);
        let mut buffers: Vec<_> = pairs
            .flat_map(|(block, checksum)| [IoSliceMut::new(block), IoSliceMut::new(checksum)])
            .collect();
        let read = match source.read_at(self.object.file_range(&run).start, &mut buffers) {
            Ok(read) => read,
            // One bad sector fails the whole read, and must cost only its own block.
            Err(Fault::Unreadable(_)) if checksums.len() > 1 => {
                let mut misses = Misses::new();
                for (position, block) in run.zip(blocks.chunks_mut(1)) {
                    misses.extend(self.read_from(file, position..position + 1, block)?);
                }
                return Ok(misses);
            }
            Err(fault @ Fault::Unreadable(_)) => {
                return Ok(vec![(
                    run.start,
                    Miss::Failed(Outage::new(self.shard, path, fault)),
                )]);
            }
            // The file was there when it was opened.
            Err(Fault::Missing) => return Err(Outage::new(self.shard, path, Fault::Changed)),
            Err(fault) => return Err(Outage::new(self.shard, path, fault)),
        };
        let (mut misses, mut end) = (Misses::new(), 0);
        for ((position, block), stored) in run.zip(blocks).zip(checksums) {
            end += block.len() + CHECKSUM_BYTES;
            if end > read || block_checksum(self.object.id(), self.shard, position, block) != stored
            {
                misses.push((position, Miss::Bad));
            }
        }
        Ok(misses)
    }
}

/// The parts of `buffer` at `places`, which do not overlap and may come in any order.
fn carve(mut buffer: &mut [u8], places: impl Iterator<Item = Range<usize>>) -> Vec<&mut [u8]> {
    let mut places = Vec::from_iter(places.enumerate());
    places.sort_by_key(|(_, place)| place.start);
    let mut parts = Vec::from_iter(places.iter().map(|_| <&mut [u8]>::default()));
    let mut passed = 0;
    for (index, place) in places {
        (parts[index], buffer) = buffer[place.start - passed..].split_at_mut(place.len());
        passed = place.end;
    }
    parts
}
