//! One operation on a list of buffers: checks their number and lengths, then runs it.

use std::borrow::Cow;
use std::sync::Arc;

use rackcode_kernels::{Mode, Program, with_buffers};

use super::cache::{Blueprint, Budget, RoutineCache};
use super::layout::{Layout, Sends};
use super::lists::{Role, fill};
use super::operand::{Operand, Signature};
use super::probe::Sample;
use crate::engine::compile::{MAX_BITS, Slices, Target};
use crate::error::{Error, Result};

/// One routine for each group of a layout, tied to a list of buffers.
#[derive(Clone)]
pub(crate) struct Task {
    pub(crate) layout: Layout,
    pub(super) cache: Arc<RoutineCache>,
    /// Which of each group's routines to run.
    pub(super) entry: usize,
    pub(super) inputs: Arc<[Operand]>,
    pub(super) outputs: Arc<[Operand]>,
    /// Whether byte p of each output depends on byte p of the inputs alone, by the same map for
    /// every p. All buffers then have one length, and there is nothing to walk.
    is_flat: bool,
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
    /// A task for each of `signatures`, from the circuits of `blueprint`. Every routine passes the
    /// probe before the first byte of a call that needs it is written.
    pub(crate) fn compile(
        target: &Target,
        layout: &Layout,
        budget: &Budget,
        signatures: Vec<Signature>,
        blueprint: impl Blueprint,
    ) -> Result<Vec<Self>> {
        let groups = layout.groups();
        let cache = RoutineCache::new(target, groups, budget, signatures.clone(), blueprint)?;
        let is_whole = |operand: &Operand| matches!(operand.sends, None | Some(Sends::Each(1)));
        let task = |(entry, signature): (usize, Signature)| Self {
            is_flat: layout.is_flat()
                && signature
                    .inputs
                    .iter()
                    .chain(&signature.outputs)
                    .all(is_whole),
            layout: layout.clone(),
            cache: Arc::clone(&cache),
            entry,
            inputs: signature.inputs.into(),
            outputs: signature.outputs.into(),
        };
        Ok(signatures.into_iter().enumerate().map(task).collect())
    }

    /// [`compile`](Self::compile) for a blueprint of one circuit.
    pub(crate) fn compile_one(
        target: &Target,
        layout: &Layout,
        budget: &Budget,
        signature: Signature,
        blueprint: impl Blueprint,
    ) -> Result<Self> {
        Ok(Self::compile(target, layout, budget, vec![signature], blueprint)?.remove(0))
    }

    /// The same routines on units of another length. It allocates nothing.
    #[inline]
    pub(crate) fn at_unit(&self, unit: usize) -> Cow<'_, Self> {
        match self.layout.unit == unit {
            true => Cow::Borrowed(self),
            false => Cow::Owned(self.with_unit(unit)),
        }
    }

    #[inline(never)]
    fn with_unit(&self, unit: usize) -> Self {
        let mut task = self.clone();
        task.layout.unit = unit;
        task
    }

    /// The length of output `index` for the `len` bytes of the shards at `offset`.
    pub(crate) fn output_len(&self, index: usize, offset: u64, len: usize) -> usize {
        self.operand_len(&self.outputs[index], offset, len)
    }

    /// Adds to `sample`, which is of `group`, what this task makes of it.
    pub(crate) fn extend(&self, group: usize, sample: &mut Sample) -> Result<()> {
        self.cache.with(group, |routines| {
            sample.extend(&routines[self.entry], group, &self.inputs, &self.outputs)
        })
    }

    /// Compiles and probes what a piece needs, so that running it cannot fail halfway.
    #[inline]
    pub(super) fn prepare(&self, offset: u64, len: usize) -> Result<()> {
        if self.cache.is_checked() {
            return Ok(());
        }
        self.layout
            .groups_in(offset, len)
            .try_for_each(|group| self.cache.check(group))
    }

    /// The program that does the whole of any call, if the task is flat.
    #[inline]
    pub(crate) fn program(&self) -> Option<&Program> {
        if !self.is_flat {
            return None;
        }
        let program = self.cache.kept(0)?[self.entry].in_order()?;
        (program.inputs() == self.inputs.len()).then_some(program)
    }

    /// The [`program`](Self::program), if a piece may start at `offset`.
    #[inline]
    pub(crate) fn program_at(&self, offset: u64) -> Option<&Program> {
        // No buffer can take such an offset past 2^64.
        let is_valid = offset == 0 || (offset <= u64::MAX / 2 && self.layout.is_aligned(offset));
        self.program().filter(|_| is_valid)
    }

    /// Whether the [`program`](Self::program) has done a call alone, which spares short shards most of
    /// the fixed cost. It writes nothing if it refuses, and the long way then says why.
    #[inline]
    fn runs_directly(
        &self,
        offset: u64,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
        mode: Mode,
    ) -> bool {
        let program = self.program_at(offset);
        program.is_some_and(|program| program.run(inputs, outputs, mode).map_err(drop).is_ok())
    }

    /// Runs on one list of inputs and one of outputs, from the caller.
    #[inline]
    pub(crate) fn run_lists(
        &self,
        offset: u64,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        match self.runs_directly(offset, inputs, outputs, Mode::Overwrite) {
            true => Ok(()),
            false => self.gather_and_run(offset, inputs, outputs),
        }
    }

    /// Runs on whole shards of `len` bytes, and allocates the `outputs`.
    #[inline]
    pub(crate) fn run_new(
        &self,
        len: usize,
        inputs: &[&[u8]],
        outputs: &mut [Vec<u8>],
    ) -> Result<()> {
        if self
            .program()
            .is_some_and(|program| program.run_new(inputs, outputs).is_ok())
        {
            return Ok(());
        }
        outputs.fill_with(|| vec![0; len]);
        self.with_lists(0, outputs.len(), |_, to| {
            fill(to, outputs.iter_mut().map(Vec::as_mut_slice));
            self.check_and_run(0, inputs, to, Mode::Overwrite)
        })
    }

    #[inline(never)]
    fn gather_and_run(
        &self,
        offset: u64,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        let what = |operands: &[Operand]| operands.first().map_or("buffers", |first| first.what);
        Error::check_count(what(&self.inputs), self.inputs.len(), inputs.len())?;
        Error::check_count(what(&self.outputs), self.outputs.len(), outputs.len())?;
        self.with_lists(inputs.len(), outputs.len(), |from, to| {
            fill(from, inputs.iter().map(AsRef::as_ref));
            fill(to, outputs.iter_mut().map(AsMut::as_mut));
            self.check_and_run(offset, from, to, Mode::Overwrite)
        })
    }

    /// Runs on `buffers`, each of which has its role in `roles`. The inputs among them follow
    /// `first_inputs`.
    #[inline]
    pub(crate) fn run_among<'a>(
        &self,
        offset: u64,
        first_inputs: &[&'a [u8]],
        roles: &[Role],
        buffers: impl Iterator<Item = &'a mut [u8]>,
        mode: Mode,
    ) -> Result<()> {
        self.with_lists(self.inputs.len(), self.outputs.len(), |from, to| {
            fill(from, first_inputs.iter().copied());
            let (mut read, mut written) = (first_inputs.len(), 0);
            for (role, buffer) in roles.iter().zip(buffers) {
                match role {
                    Role::Input => (from[read], read) = (buffer, read + 1),
                    Role::Output => (to[written], written) = (buffer, written + 1),
                    Role::Unused => {}
                }
            }
            self.run(offset, from, to, mode)
        })
    }

    #[inline]
    pub(crate) fn run(
        &self,
        offset: u64,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        mode: Mode,
    ) -> Result<()> {
        match self.runs_directly(offset, inputs, outputs, mode) {
            true => Ok(()),
            false => self.check_and_run(offset, inputs, outputs, mode),
        }
    }

    /// The long way, which serves any task.
    #[inline(never)]
    fn check_and_run(
        &self,
        offset: u64,
        inputs: &[&[u8]],
        outputs: &mut [&mut [u8]],
        mode: Mode,
    ) -> Result<()> {
        let len = self.check(offset, inputs, outputs)?;
        self.prepare(offset, len)?;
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

    /// The length of `operand` for the `len` bytes of the shards at `offset`.
    pub(super) fn operand_len(&self, operand: &Operand, offset: u64, len: usize) -> usize {
        operand.sends.as_ref().map_or(len, |sends| {
            let bytes = self.layout.message_len(sends, offset, len as u64);
            usize::try_from(bytes).unwrap_or(usize::MAX)
        })
    }

    /// Checks a call's arguments, and returns the length of its shards.
    pub(super) fn check(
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
        buffers: impl Iterator<Item = (&'a Operand, usize)> + Clone,
    ) -> Result<usize> {
        let first_shard = buffers.clone().find(|(operand, _)| operand.sends.is_none());
        let len = first_shard.map_or(0, |(_, len)| len);
        self.layout.check_piece(offset, len as u64)?;
        let mut reach = None;
        for (operand, actual) in buffers {
            let expected = operand.sends.as_ref().map_or(len, |sends| {
                let reach = reach.get_or_insert_with(|| self.layout.reach(offset, len as u64));
                usize::try_from(reach.message_len(sends)).unwrap_or(usize::MAX)
            });
            Error::check_len(operand.what, operand.index, expected, actual)?;
        }
        Ok(len)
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
                self.walk_narrow(buffers, piece.offset, piece.len)
            })
        } else {
            let mut slices = Slices {
                inputs,
                outputs,
                mode,
            };
            self.walk_wide(&mut slices, piece.offset, piece.len)
        }
    }
}
