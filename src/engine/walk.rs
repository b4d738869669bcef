//! Walks a piece of the shards group by group, and gives each routine its windows.

use rackcode_kernels::Window;

use super::circuit::Port;
use super::routine::{Routine, Runner};
use super::task::{Stream, Task};
use crate::error::Result;

/// Where one group lies in a piece.
#[derive(Clone, Copy)]
struct Frame<'a> {
    members: &'a [usize],
    /// Where its first unit starts.
    start: usize,
    /// The width of its cells.
    width: usize,
    /// The number of the piece's first group, and how many groups come before this one.
    first: u64,
    before: u64,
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
            let window = |port: Port| {
                Some(Window {
                    buffer: port.buffer,
                    offset: start,
                })
            };
            self.library.with(layer, |routines| {
                runner.run_routine(&routines[self.entry], end.min(len) - start, window, window)
            })?;
            (start, end) = (end, end + unit);
            layer = if layer + 1 == layers { 0 } else { layer + 1 };
        }
        Ok(())
    }

    fn walk_groups(&self, runner: &mut impl Runner, offset: u64, len: usize) -> Result<()> {
        let layout = &*self.layout;
        let (groups, full_width) = (layout.groups(), layout.unit / layout.split);
        let first = layout.first_group(offset);
        let mut group = (first % groups as u64) as usize;
        let first_unit = layout.members(group)[0];
        let mut period_start = 0;
        for before in 0.. {
            let members = layout.members(group);
            let start = (period_start + members[0] - first_unit) * layout.unit;
            if start >= len {
                break;
            }
            let end = start + (members[layout.size - 1] - members[0] + 1) * layout.unit;
            let mut frame = Frame {
                members,
                start,
                width: full_width,
                first,
                before,
            };
            self.library.with(group, |routines| {
                let routine = &routines[self.entry];
                if end > len {
                    frame.width = layout.cell_width(len - start);
                    return self.run_tail(runner, routine, frame, len);
                }
                let input = |port| Some(self.window(&self.inputs, frame, full_width, port));
                let output = |port| Some(self.window(&self.outputs, frame, full_width, port));
                runner.run_routine(routine, full_width, input, output)
            })?;
            group += 1;
            if group == groups {
                (group, period_start) = (0, period_start + layout.period);
            }
        }
        Ok(())
    }

    /// `full_width` is the width of the slots of every earlier group.
    #[inline]
    fn window(
        &self,
        streams: &[Stream],
        frame: Frame<'_>,
        full_width: usize,
        port: Port,
    ) -> Window {
        let offset = match &streams[port.buffer].sends {
            Some(sends) => {
                let slots = sends.between(frame.first, frame.before) as usize;
                slots * full_width + port.index * frame.width
            }
            None => self.cell_start(frame, port.index),
        };
        Window {
            buffer: port.buffer,
            offset,
        }
    }

    /// A layout either groups units or splits them, never both.
    #[inline]
    fn cell_start(&self, frame: Frame<'_>, cell: usize) -> usize {
        frame.start
            + match frame.members {
                [_] => cell * frame.width,
                members => (members[cell] - members[0]) * self.layout.unit,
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
        let full_width = self.layout.unit / self.layout.split;
        let starts = (0..self.layout.cells()).map(|cell| self.cell_start(frame, cell));
        let last_start = starts.filter(|&start| start < len).max().unwrap_or(len);
        let cut = (len - last_start).min(frame.width);
        for (from, to) in [(0, cut), (cut, frame.width)] {
            let window = |streams: &[Stream], port: Port| {
                let mut window = self.window(streams, frame, full_width, port);
                window.offset += from;
                (streams[port.buffer].sends.is_some() || window.offset < len).then_some(window)
            };
            if from < to {
                let input = |port| window(&self.inputs, port);
                runner.run_routine(routine, to - from, input, |port| {
                    window(&self.outputs, port)
                })?;
            }
        }
        Ok(())
    }
}
