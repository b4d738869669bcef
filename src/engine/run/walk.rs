//! Walks a piece of the shards group by group, and gives each routine its windows.

use rackcode_kernels::{Buffers, Window};

use super::layout::{Passed, Sends};
use super::operand::Operand;
use super::task::Task;
use crate::engine::compile::{Port, Routine, Runner, Slices};
use crate::error::{Error, Result};

/// Where one group lies in a piece.
#[derive(Clone, Copy)]
struct Frame<'a> {
    members: &'a [usize],
    unit: usize,
    /// Where its first unit starts.
    start: usize,
    /// The width of its cells.
    width: usize,
    /// The groups before it, and the width of their cells, which place its slots in each message.
    passed: Passed,
    full_width: usize,
    /// The task's operands. A list that holds no message is left empty, to save looking in it.
    inputs: &'a [Operand],
    outputs: &'a [Operand],
}

/// What the buffer of `port` sends, if it is a message.
#[inline(always)]
fn sends(operands: &[Operand], port: Port) -> Option<&Sends> {
    operands.get(port.buffer)?.sends.as_ref()
}

impl Frame<'_> {
    /// `operands` is the frame's `inputs` or its `outputs`.
    #[inline(always)]
    fn window(&self, operands: &[Operand], port: Port) -> Window {
        let offset = match sends(operands, port) {
            Some(sends) => sends.behind(self.passed) * self.full_width + port.index * self.width,
            None => self.cell_start(port.index),
        };
        Window {
            buffer: port.buffer,
            offset,
        }
    }

    /// A layout either groups units or splits them, never both.
    #[inline(always)]
    fn cell_start(&self, cell: usize) -> usize {
        self.start
            + match self.members {
                [_] => cell * self.width,
                members => (members[cell] - members[0]) * self.unit,
            }
    }
}

/// Runs `routine` on the `len` bytes at `offset` of every buffer.
#[inline]
fn run_level(runner: &mut impl Runner, routine: &Routine, offset: usize, len: usize) -> Result<()> {
    let window = move |Port { buffer, .. }| Some(Window { buffer, offset });
    runner.run_routine(routine, len, window, window)
}

impl Task {
    /// The walk for symbols that the kernels hold in byte planes.
    pub(super) fn walk_narrow(
        &self,
        buffers: &mut Buffers<'_>,
        offset: u64,
        len: usize,
    ) -> Result<()> {
        if self.layout.span.is_some() {
            buffers.read_ahead(self.message_stride());
            return self.walk_groups(buffers, offset, len);
        }
        self.walk_layers(offset, len, |routine, offset, len| {
            // A layer may be as short as 512 bytes, so it pays not to look up the usual ports.
            let window = move |buffer| Some(Window { buffer, offset });
            match routine.in_order() {
                Some(program) => buffers
                    .run(program, len, window, window)
                    .map_err(Error::kernel),
                None => run_level(buffers, routine, offset, len),
            }
        })
    }

    /// The walk for wider symbols.
    pub(super) fn walk_wide(
        &self,
        slices: &mut Slices<'_, '_>,
        offset: u64,
        len: usize,
    ) -> Result<()> {
        match self.layout.span {
            Some(_) => self.walk_groups(slices, offset, len),
            None => self.walk_layers(offset, len, |routine, offset, len| {
                run_level(slices, routine, offset, len)
            }),
        }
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

    /// Calls `run` with the routine, the start and the length of each part that lies in one layer.
    fn walk_layers(
        &self,
        offset: u64,
        len: usize,
        mut run: impl FnMut(&Routine, usize, usize) -> Result<()>,
    ) -> Result<()> {
        let (unit, layers) = (self.layout.unit, self.layout.period);
        let (mut layer, mut end) = match layers {
            1 => (0, len),
            _ if offset == 0 => (0, unit),
            _ => (
                (offset / unit as u64 % layers as u64) as usize,
                unit - (offset % unit as u64) as usize,
            ),
        };
        let mut start = 0;
        while start < len {
            self.cache.with(layer, |routines| {
                run(&routines[self.entry], start, end.min(len) - start)
            })?;
            (start, end) = (end, end + unit);
            layer = if layer + 1 == layers { 0 } else { layer + 1 };
        }
        Ok(())
    }

    fn walk_groups(&self, runner: &mut impl Runner, offset: u64, len: usize) -> Result<()> {
        let layout = &self.layout;
        let (groups, full_width) = (layout.groups(), layout.unit / layout.split);
        let first = (layout.first_group(offset) % groups as u64) as usize;
        let first_unit = layout.members(first)[0];
        let mut passed = Passed {
            first,
            next: first,
            groups: 0,
            periods: 0,
        };
        let [inputs, outputs] = [&*self.inputs, &*self.outputs].map(|operands| {
            let has_messages = operands.iter().any(|operand| operand.sends.is_some());
            if has_messages { operands } else { &[] }
        });
        loop {
            let members = layout.members(passed.next);
            let start = (passed.periods * layout.period + members[0] - first_unit) * layout.unit;
            if start >= len {
                return Ok(());
            }
            let end = start + (members[layout.size - 1] - members[0] + 1) * layout.unit;
            let mut frame = Frame {
                members,
                unit: layout.unit,
                start,
                width: full_width,
                passed,
                full_width,
                inputs,
                outputs,
            };
            self.cache.with(passed.next, |routines| {
                let routine = &routines[self.entry];
                if end > len {
                    frame.width = layout.cell_width(len - start);
                    return self.run_tail(runner, routine, frame, len);
                }
                let input = move |port| Some(frame.window(inputs, port));
                let output = move |port| Some(frame.window(outputs, port));
                runner.run_routine(routine, full_width, input, output)
            })?;
            passed.groups += 1;
            passed.next += 1;
            if passed.next == groups {
                (passed.next, passed.periods) = (0, passed.periods + 1);
            }
        }
    }

    /// Runs a group that the shard's end cuts. At most one cell is cut, so two runs do: one up to
    /// the cut, and one in which that cell is zero like those after it.
    #[cold]
    fn run_tail(
        &self,
        runner: &mut impl Runner,
        routine: &Routine,
        frame: Frame<'_>,
        len: usize,
    ) -> Result<()> {
        let starts = (0..self.layout.cells()).map(|cell| frame.cell_start(cell));
        let last_start = starts.filter(|&start| start < len).max().unwrap_or(len);
        let cut = (len - last_start).min(frame.width);
        for (from, to) in [(0, cut), (cut, frame.width)] {
            let window = |operands: &[Operand], port: Port| {
                let mut window = frame.window(operands, port);
                window.offset += from;
                (sends(operands, port).is_some() || window.offset < len).then_some(window)
            };
            if from < to {
                let input = |port| window(frame.inputs, port);
                runner.run_routine(routine, to - from, input, |port| {
                    window(frame.outputs, port)
                })?;
            }
        }
        Ok(())
    }
}
