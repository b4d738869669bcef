//! Turns a stream into shards. While one batch of stripes is coded and written, the next is read.

use std::fs::{File, Metadata};
use std::io::{self, IoSliceMut, Read, Seek};
use std::mem;
use std::path::Path;

use super::error::{Error, Result};
use super::format::envelope;
use super::format::grid::{self, Grid};
use super::format::object::{Object, ObjectId};
use super::format::shard::{Identity, Trailer};
use super::volume::{Permissions, read_fully};
use super::write::room::Room;
use super::write::writer::Writer;
use super::{Existing, Stage, Store, overlap};
use crate::{Code, Stripe};

/// What is encoded.
struct Input<'a> {
    reader: &'a mut dyn Read,
    name: &'a Path,
    /// The file and how it stood at the start, if it is a regular one.
    file: Option<(&'a File, Metadata)>,
}

impl Input<'_> {
    /// The bytes to come. Files that the kernel makes up claim a size that they do not have.
    fn total(&self) -> Option<u64> {
        let (mut file, metadata) = self.file.clone()?;
        Some(metadata.len().saturating_sub(file.stream_position().ok()?))
    }

    /// What was read from a file that changed meanwhile may be neither its old bytes nor its new.
    fn require_unchanged(&self) -> Result<()> {
        let Some((file, before)) = &self.file else {
            return Ok(());
        };
        let now = file.metadata().map_err(Error::io("read", self.name))?;
        if (now.len(), now.modified().ok()) == (before.len(), before.modified().ok()) {
            return Ok(());
        }
        let reason = "it changed while it was being read, so nothing was stored";
        Err(Error::io("encode", self.name)(io::Error::other(reason)))
    }
}

impl Store {
    /// Stores all of `input` as a new object. On success every shard is durable, apart from the
    /// [unavailable](Self::with_unavailable_shards) ones, which are not written.
    ///
    /// After a failure or a crash the store holds its old object or the new one, and the same call
    /// finishes the job.
    ///
    /// A coupled code is stored at the unit that it has. Give it a [suited](super::suited_unit) one.
    ///
    /// # Errors
    /// [`Error::Occupied`] if `existing` refuses, and the store holds shards other than those of an
    /// unfinished encode. [`Error::Busy`] if another writer is at work. [`Error::Outage`] if a
    /// place is out of reach, and [`Error::Location`] for a new location that looks mistyped.
    pub fn encode(&self, code: &Code, mut input: impl Read, existing: Existing) -> Result<Object> {
        let name = Path::new("the input");
        self.encode_from(
            code,
            Input {
                reader: &mut input,
                name,
                file: None,
            },
            existing,
        )
    }

    /// [`encode`](Self::encode) from a path. Progress reports get their total, and the shards are
    /// open to nobody whom the file keeps out.
    ///
    /// # Errors
    /// Those of `encode`, and [`Error::Io`] if the file changes meanwhile.
    pub fn encode_file(&self, code: &Code, input: &Path, existing: Existing) -> Result<Object> {
        let file = File::open(input).map_err(Error::io("open", input))?;
        self.encode_open_file(code, &file, input, existing)
    }

    /// [`encode_file`](Self::encode_file) for the rest of an open file, which errors call `name`.
    ///
    /// # Errors
    /// Those of `encode_file`.
    pub fn encode_open_file(
        &self,
        code: &Code,
        input: &File,
        name: &Path,
        existing: Existing,
    ) -> Result<Object> {
        let file = input
            .metadata()
            .ok()
            .filter(Metadata::is_file)
            .map(|metadata| (input, metadata));
        self.encode_from(
            code,
            Input {
                reader: &mut &*input,
                name,
                file,
            },
            existing,
        )
    }

    fn encode_from(&self, code: &Code, input: Input<'_>, existing: Existing) -> Result<Object> {
        let shape = code.shape();
        let block_bytes = grid::block_bytes(code, self.block_target);
        let identity = Identity {
            id: ObjectId::random()?,
            block_bytes: u32::try_from(block_bytes).unwrap_or(u32::MAX),
            descriptor: code.descriptor().to_bytes(),
        };
        let unfit = |reason: String| crate::Error::parameter("code", reason);
        let grid = Grid::new(code, identity.block_bytes).map_err(unfit)?;
        let mut room = Room::make(self, code, existing)?;
        let total = input.total();
        room.admit_length(total.unwrap_or(0), total.is_some_and(|total| total > 0))?;
        let limit = input
            .file
            .as_ref()
            .and_then(|(_, metadata)| Permissions::of(metadata));
        let mut writer = room.stage(&identity, grid, limit)?;

        let stripes = grid.batch(self.volume.batch_bytes(), shape.total_shards(), 1);
        let each = stripes as usize * grid.column_bytes();
        let capacity = each * shape.data_shards();
        let (mut ready, mut filling) = (vec![0; capacity], vec![0; capacity]);
        let mut encoder = Encoder {
            code,
            grid,
            parity: vec![0; each * shape.parity_shards()],
            next_stripe: 0,
        };
        let meter = self.meter(Stage::Encode, total);
        let (mut digest, mut length) = (envelope::digest(), 0);
        let mut read = |buffer: &mut [u8]| {
            let read = read_fully(input.reader, &mut [IoSliceMut::new(buffer)]);
            let read = read.map_err(Error::io("read", input.name))?;
            digest.update(&buffer[..read]);
            length += read as u64;
            room.admit_length(length, false)?;
            Ok(read)
        };
        let mut held = read(&mut ready)?;
        while held > 0 {
            // A terminal would wait for a second end of input, so a short read is the last.
            let read_next = || (held == capacity).then(|| read(&mut filling)).transpose();
            let ((), next) = overlap(|| encoder.write(&mut ready, held, &mut writer), read_next)?;
            meter.add(held as u64);
            held = next.unwrap_or(0);
            mem::swap(&mut ready, &mut filling);
        }

        input.require_unchanged()?;
        let checksum = digest.finalize();
        let trailer = Trailer { length, checksum };
        let object = Object::new(identity, code.clone(), trailer).map_err(unfit)?;
        room.commit(writer, trailer)?;
        Ok(object)
    }
}

struct Encoder<'a> {
    code: &'a Code,
    grid: Grid,
    parity: Vec<u8>,
    next_stripe: u64,
}

impl Encoder<'_> {
    /// Codes the first `held` bytes of `data`, and appends the blocks to every shard.
    fn write(&mut self, data: &mut [u8], held: usize, writer: &mut Writer<'_>) -> Result<()> {
        let (code, shape, full) = (self.code, self.code.shape(), self.grid.column_bytes());
        let (data_shards, parity_shards) = (shape.data_shards(), shape.parity_shards());
        let (data_stride, parity_stride) = (full * data_shards, full * parity_shards);
        let sizes: Vec<_> = (data[..held].chunks(data_stride))
            .map(|stripe| grid::payload_bytes(code, stripe.len() as u64) as usize)
            .collect();
        data[held..sizes.iter().sum::<usize>() * data_shards].fill(0);

        let buffers = (data.chunks(data_stride)).zip(self.parity.chunks_mut(parity_stride));
        let mut stripes: Vec<_> = (buffers.zip(&sizes).zip(self.next_stripe..))
            .map(|(((data, parity), &size), position)| {
                let inputs = data.chunks(size).take(data_shards);
                let outputs = parity.chunks_mut(size).take(parity_shards);
                let offset = position * full as u64;
                Stripe::at(
                    if self.grid.is_coupled() { 0 } else { offset },
                    inputs,
                    outputs,
                )
            })
            .collect();
        let mut rest = &mut stripes[..];
        for alike in sizes.chunk_by(|a, b| a == b) {
            let (stripes, after) = rest.split_at_mut(alike.len());
            match self.grid.unit_of(alike[0]) {
                Some(unit) => code.with_unit(unit)?.encode_batch(stripes)?,
                None => code.encode_batch(stripes)?,
            }
            rest = after;
        }
        drop(stripes);

        let mut columns = vec![(&[][..], 0, 0); shape.total_shards()];
        for (index, shard) in shape.data_ids().enumerate() {
            columns[shape.position(shard)] = (&*data, data_stride, index);
        }
        for (index, shard) in shape.parity_ids().enumerate() {
            columns[shape.position(shard)] = (&self.parity, parity_stride, index);
        }
        writer.append(self.next_stripe, |shard| {
            let (buffer, stride, index) = columns[shape.position(shard)];
            let stripes = buffer.chunks(stride).zip(&sizes);
            let blocks = stripes.map(|(stripe, &size)| &stripe[index * size..][..size]);
            blocks.collect()
        });
        self.next_stripe += sizes.len() as u64;
        writer.require_all()
    }
}
