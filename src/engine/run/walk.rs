//! Walks a piece of the shards group by group, and gives each routine its windows.

use rackcode_kernels::Window;
use smallvec::SmallVec;

use super::task::Task;
use crate::engine::compile::{Port, Routine, Runner};
use crate::error::Result;
use crate::shape::Shape;

/// Where one group lies in a piece.
#[derive(Clone, Copy)]
struct Frame<'a> {
    members: &'a [usize],
    unit: usize,
    /// Where its first unit starts.
    start: usize,
    /// The width of its cells.
    width: usize,
    /// For each input, and for each output, that is a message: where the group's slots start.
    inputs: &'a [Option<usize>],
    outputs: &'a [Option<usize>],
}

impl Frame<'_> {
    /// `messages` is the frame's `inputs` or its `outputs`.
    #[inline(always)]
    fn window(&self, messages: &[Option<usize>], port: Port) -> Window {
        let offset = match messages[port.buffer] {
            Some(start) => start + port.index * self.width,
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

impl Task {
    pub(super) fn walk(&self, runner: &mut impl Runner, offset: u64, len: usize) -> Result<()> {
        match self.layout.span {
            None => self.walk_layers(runner, offset, len),
            Some(_) => self.walk_groups(runner, offset, len),
        }
    }

    fn walk_layers(&self, runner: &mut impl Runner, offset: u64, len: usize) -> Result<()> {
        let (unit, layers) = (self.layout.unit, self.layout.period);
        let (mut layer, mut end) = match layers {
            1 => (0, len),
            _ => (
                (offset / unit as u64 % layers as u64) as usize,
                unit - (offset % unit as u64) as usize,
            ),
        };
        let mut start = 0;
        while start < len {
            let window = move |port: Port| {
                Some(Window {
                    buffer: port.buffer,
                    offset: start,
                })
            };
            self.cache.with(layer, |routines| {
                runner.run_routine(&routines[self.entry], end.min(len) - start, window, window)
            })?;
            (start, end) = (end, end + unit);
            layer = if layer + 1 == layers { 0 } else { layer + 1 };
        }
        Ok(())
    }

    fn walk_groups(&self, runner: &mut impl Runner, offset: u64, len: usize) -> Result<()> {
        let layout = &self.layout;
        let (groups, full_width) = (layout.groups(), layout.unit / layout.split);
        let mut group = (layout.first_group(offset) % groups as u64) as usize;
        let first_unit = layout.members(group)[0];
        let mut period_start = 0;
        let operands = || self.inputs.iter().chain(&*self.outputs);
        let mut messages = SmallVec::<[Option<usize>; Shape::MAX_SHARDS]>::new();
        messages.extend(operands().map(|operand| operand.sends.as_ref().map(|_| 0)));
        let messages = &mut messages[..];
        loop {
            let members = layout.members(group);
            let start = (period_start + members[0] - first_unit) * layout.unit;
            if start >= len {
                return Ok(());
            }
            let end = start + (members[layout.size - 1] - members[0] + 1) * layout.unit;
            let (inputs, outputs) = messages.split_at(self.inputs.len());
            let mut frame = Frame {
                members,
                unit: layout.unit,
                start,
                width: full_width,
                inputs,
                outputs,
            };
            self.cache.with(group, |routines| {
                let routine = &routines[self.entry];
                if end > len {
                    frame.width = layout.cell_width(len - start);
                    return self.run_tail(runner, routine, frame, len);
                }
                let input = move |port| Some(frame.window(inputs, port));
                let output = move |port| Some(frame.window(outputs, port));
                runner.run_routine(routine, full_width, input, output)
            })?;
            for (start, operand) in messages.iter_mut().zip(operands()) {
                if let (Some(start), Some(sends)) = (start, &operand.sends) {
                    *start += sends.of(group) * full_width;
                }
            }
            group += 1;
            if group == groups {
                (group, period_start) = (0, period_start + layout.period);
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
            let window = |messages: &[Option<usize>], port: Port| {
                let mut window = frame.window(messages, port);
                window.offset += from;
                (messages[port.buffer].is_some() || window.offset < len).then_some(window)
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
