//! One operation on a list of buffers: checks their number and lengths, then runs it.

use std::sync::Arc;

use rackcode_kernels::{Mode, with_buffers};
use smallvec::SmallVec;

use super::layout::{Layout, Sends};
use super::library::Library;
use super::narrow::MAX_BITS;
use super::routine::Slices;
use crate::error::{Error, Result};
use crate::shape::Shape;

/// The caller's input buffers, on the stack for any shape.
pub(crate) type Inputs<'a> = SmallVec<[&'a [u8]; Shape::MAX_SHARDS]>;
/// The caller's output buffers.
pub(crate) type Outputs<'a> = SmallVec<[&'a mut [u8]; Shape::MAX_SHARDS]>;

/// Appends `buffers`, of which there must be `count`, to `list`.
pub(crate) fn gather<'a>(
    list: &mut Inputs<'a>,
    what: &'static str,
    count: usize,
    buffers: &'a [impl AsRef<[u8]>],
) -> Result<()> {
    Error::check_count(what, count, buffers.len())?;
    list.extend(buffers.iter().map(AsRef::as_ref));
    Ok(())
}

/// [`gather`] for outputs.
pub(crate) fn gather_mut<'a>(
    list: &mut Outputs<'a>,
    what: &'static str,
    count: usize,
    buffers: &'a mut [impl AsMut<[u8]>],
) -> Result<()> {
    Error::check_count(what, count, buffers.len())?;
    list.extend(buffers.iter_mut().map(AsMut::as_mut));
    Ok(())
}

/// What one buffer holds.
#[derive(Clone, Debug)]
pub(crate) struct Stream {
    /// The name of the caller's list that it is in, and its place there.
    what: &'static str,
    index: usize,
    /// Set for a message.
    pub(super) sends: Option<Sends>,
}

impl Stream {
    pub(crate) fn shard(what: &'static str, index: usize) -> Self {
        Self {
            what,
            index,
            sends: None,
        }
    }

    pub(crate) fn shards(what: &'static str, count: usize) -> Vec<Self> {
        (0..count).map(|index| Self::shard(what, index)).collect()
    }

    pub(crate) fn message(index: usize, sends: &Sends) -> Self {
        Self {
            what: "messages",
            index,
            sends: Some(sends.clone()),
        }
    }
}

pub(crate) struct Task {
    pub(crate) layout: Arc<Layout>,
    pub(crate) library: Arc<Library>,
    /// Which of each group's routines to run.
    pub(crate) entry: usize,
    pub(crate) inputs: Vec<Stream>,
    pub(crate) outputs: Vec<Stream>,
}

/// A checked run of a task.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub(super) offset: u64,
    pub(super) len: usize,
    pub(super) mode: Mode,
    /// The bytes touched by the whole batch, which decide whether outputs bypass the cache.
    pub(super) working_set: usize,
}

impl Task {
    /// Runs on one list of inputs and one of outputs, from the caller.
    pub(crate) fn run_lists(
        &self,
        offset: u64,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        let what = |streams: &[Stream]| streams.first().map_or("buffers", |first| first.what);
        let (mut from, mut to) = (Inputs::new(), Outputs::new());
        gather(&mut from, what(&self.inputs), self.inputs.len(), inputs)?;
        gather_mut(&mut to, what(&self.outputs), self.outputs.len(), outputs)?;
        self.run(offset, &from, &mut to, Mode::Overwrite)
    }

    pub(crate) fn run(
        &self,
        offset: u64,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        mode: Mode,
    ) -> Result<()> {
        let len = self.check(offset, inputs, outputs)?;
        let piece = Piece {
            offset,
            len,
            mode,
            working_set: self.bytes_touched(len),
        };
        self.run_piece(piece, inputs, outputs)
    }

    pub(super) fn bytes_touched(&self, len: usize) -> usize {
        len.saturating_mul(self.inputs.len() + self.outputs.len())
    }

    /// The length of `stream` for the `len` bytes of the shards at `offset`.
    pub(crate) fn stream_len(&self, stream: &Stream, offset: u64, len: usize) -> usize {
        stream.sends.as_ref().map_or(len, |sends| {
            let bytes = self.layout.message_len(sends, offset, len as u64);
            usize::try_from(bytes).unwrap_or(usize::MAX)
        })
    }

    /// Checks a call's arguments, and returns the length of its shards.
    pub(crate) fn check(
        &self,
        offset: u64,
        inputs: &[&[u8]],
        outputs: &[&mut [u8]],
    ) -> Result<usize> {
        Error::check_count("inputs", self.inputs.len(), inputs.len())?;
        Error::check_count("outputs", self.outputs.len(), outputs.len())?;
        let read = self.inputs.iter().zip(inputs.iter().map(|from| from.len()));
        let written = self.outputs.iter().zip(outputs.iter().map(|to| to.len()));
        self.check_buffers(offset, read.chain(written))
    }

    /// [`check`](Self::check) for the outputs alone, when the inputs are yet to come.
    pub(crate) fn check_outputs(&self, offset: u64, outputs: &[&mut [u8]]) -> Result<usize> {
        self.check_buffers(
            offset,
            self.outputs.iter().zip(outputs.iter().map(|to| to.len())),
        )
    }

    fn check_buffers<'a>(
        &self,
        offset: u64,
        buffers: impl Iterator<Item = (&'a Stream, usize)> + Clone,
    ) -> Result<usize> {
        let first_shard = buffers.clone().find(|(stream, _)| stream.sends.is_none());
        let len = first_shard.map_or(0, |(_, len)| len);
        self.layout.check_piece(offset, len)?;
        for (stream, actual) in buffers {
            let expected = self.stream_len(stream, offset, len);
            Error::check_len(stream.what, stream.index, expected, actual)?;
        }
        Ok(len)
    }

    /// The most bytes that the first group takes from one message.
    fn message_stride(&self) -> usize {
        let slots = self
            .inputs
            .iter()
            .filter_map(|input| Some(input.sends.as_ref()?.of(0)));
        slots
            .max()
            .map_or(0, |slots| slots * (self.layout.unit / self.layout.split))
    }

    pub(super) fn run_piece(
        &self,
        piece: Piece,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
    ) -> Result<()> {
        let mode = piece.mode;
        if piece.len == 0 || outputs.is_empty() {
            Ok(())
        } else if self.layout.symbol * 8 <= MAX_BITS {
            with_buffers(inputs, outputs, mode, piece.working_set, |buffers| {
                buffers.read_ahead(self.message_stride());
                self.walk(buffers, piece.offset, piece.len)
            })
        } else {
            let mut slices = Slices {
                inputs,
                outputs,
                mode,
            };
            self.walk(&mut slices, piece.offset, piece.len)
        }
    }
}

impl Layout {
    /// Checks that `len` bytes at `offset` are a piece that can be worked on.
    pub(crate) fn check_piece(&self, offset: u64, len: usize) -> Result<()> {
        let rules = [
            ("offset", offset, self.alignment()),
            ("length", len as u64, self.symbol),
        ];
        for (what, value, multiple) in rules {
            if multiple > 1 && !value.is_multiple_of(multiple as u64) {
                return Err(Error::Misaligned {
                    what,
                    value,
                    multiple,
                });
            }
        }
        match offset.checked_add(len as u64) {
            Some(_) => Ok(()),
            None => Err(Error::parameter(
                "offset",
                format!("{len} bytes at {offset} end past 2^64"),
            )),
        }
    }
}
