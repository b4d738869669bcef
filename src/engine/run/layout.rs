//! Which parts of a shard are worked on together, and where their symbols sit in a message.
//!
//! A shard is a row of *units*, in a pattern that repeats every `period` units. A *group* is the
//! set of units that one routine handles. Each of its units is cut into `split` equal *cells*. For
//! each group, in the order of their first units, a message holds some *slots* as wide as a cell.
//! Past a shard's end cells are zero, and a group whose first unit is short has narrower cells.

use std::sync::Arc;

use crate::error::{Error, Result};

/// How many slots a message holds for each group.
#[derive(Clone, Debug)]
pub(crate) enum Sends {
    Each(u64),
    /// The slots before each group of a period, then the period's total.
    Running(Arc<[u64]>),
}

impl Sends {
    pub(crate) fn per_group(counts: impl IntoIterator<Item = usize>) -> Self {
        let mut running: Vec<u64> = vec![0];
        for count in counts {
            running.push(running[running.len() - 1] + count as u64);
        }
        let first = running.get(1).copied().unwrap_or(0);
        if running.windows(2).all(|pair| pair[1] - pair[0] == first) {
            Self::Each(first)
        } else {
            Self::Running(running.into())
        }
    }

    /// The slots of `count` groups from number `first` on. Numbers run on across periods.
    #[inline]
    pub(crate) fn between(&self, first: u64, count: u64) -> u64 {
        match self {
            Self::Each(slots) => slots.saturating_mul(count),
            Self::Running(running) => {
                let groups = running.len() as u64 - 1;
                let (start, end) = (first % groups, first % groups + count);
                let periods = (end / groups).saturating_mul(running[groups as usize]);
                periods.saturating_add(running[(end % groups) as usize]) - running[start as usize]
            }
        }
    }

    /// The slots of the groups that a walk has `passed`. It is [`between`](Self::between) without
    /// the divisions.
    #[inline]
    pub(super) fn behind(&self, passed: Passed) -> usize {
        match self {
            Self::Each(slots) => *slots as usize * passed.groups,
            Self::Running(running) => {
                let periods = passed.periods as u64 * running[running.len() - 1];
                (periods + running[passed.next] - running[passed.first]) as usize
            }
        }
    }

    /// The slots of one group.
    #[inline]
    pub(crate) fn of(&self, group: usize) -> usize {
        match self {
            Self::Each(slots) => *slots as usize,
            Self::Running(running) => (running[group + 1] - running[group]) as usize,
        }
    }
}

/// How far a walk has come.
#[derive(Clone, Copy)]
pub(super) struct Passed {
    /// The group that the walk started at, and the group that it runs next, each within its period.
    pub(super) first: usize,
    pub(super) next: usize,
    /// The groups that it has run, and the ends of periods that it has crossed.
    pub(super) groups: usize,
    pub(super) periods: usize,
}

/// The groups that a piece covers, from which the length of each of its messages follows.
pub(super) struct Reach {
    /// The first group, how many have cells of the full width, and that width.
    first: u64,
    whole: u64,
    width: u64,
    /// The group after those and the width of its cells, if the piece ends in its first unit.
    short: Option<(usize, usize)>,
}

impl Reach {
    /// The bytes of a message that `sends` so many slots. It saturates.
    #[inline]
    pub(super) fn message_len(&self, sends: &Sends) -> u64 {
        let short = self
            .short
            .map_or(0, |(group, width)| sends.of(group) * width);
        let whole = sends.between(self.first, self.whole);
        whole
            .saturating_mul(self.width)
            .saturating_add(short as u64)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(super) symbol: usize,
    pub(super) unit: usize,
    pub(super) period: usize,
    pub(super) split: usize,
    /// Units in a group.
    pub(super) size: usize,
    /// Each group's units in ascending order, group after group.
    members: Arc<[usize]>,
    /// The units in the shortest pieces that cut no group. None if there are no messages, since
    /// symbols are then independent.
    pub(super) span: Option<usize>,
    /// Whether a piece must also end where it cuts no group.
    is_strict: bool,
}

impl Layout {
    /// For work without messages: a group for each layer, and pieces that start at any symbol.
    pub(crate) fn layers(symbol: usize, unit: usize, layers: usize) -> Self {
        Self {
            symbol,
            unit,
            period: layers,
            split: 1,
            size: 1,
            members: (0..layers).collect(),
            span: None,
            is_strict: false,
        }
    }

    /// One group of all the layers, and pieces that are whole periods.
    pub(crate) fn rounds(symbol: usize, unit: usize, layers: usize) -> Self {
        Self {
            size: layers,
            span: Some(layers),
            is_strict: true,
            ..Self::layers(symbol, unit, layers)
        }
    }

    /// The same pattern with a unit of another length. It allocates nothing.
    pub(crate) fn with_unit(&self, unit: usize) -> Self {
        Self {
            unit,
            ..self.clone()
        }
    }

    /// A group for each layer, with its unit cut into `split` cells.
    pub(crate) fn split(&self, split: usize) -> Self {
        Self {
            split,
            span: Some(1),
            ..self.clone()
        }
    }

    /// `groups` are equally large, and between them hold each unit of a period once.
    pub(crate) fn grouped(&self, mut groups: Vec<Vec<usize>>) -> Self {
        groups.iter_mut().for_each(|units| units.sort_unstable());
        groups.sort_unstable();
        let size = groups[0].len();
        let period = size * groups.len();
        let cuts_none = |span: &usize| {
            let inside = |units: &Vec<usize>| units[0] / span == units[size - 1] / span;
            period.is_multiple_of(*span) && groups.iter().all(inside)
        };
        Self {
            period,
            split: 1,
            size,
            span: (1..=period).find(cuts_none),
            members: groups.concat().into(),
            ..*self
        }
    }

    pub(crate) fn groups(&self) -> usize {
        self.period / self.size
    }

    /// Whether there is one layer of byte symbols, in whole units, and a piece may end anywhere.
    pub(super) fn is_flat(&self) -> bool {
        (self.period, self.symbol, self.split, self.is_strict) == (1, 1, 1, false)
    }

    /// The bytes after which the pattern repeats.
    pub(crate) fn period_bytes(&self) -> u64 {
        self.period as u64 * self.unit as u64
    }

    /// The cells in a group.
    pub(crate) fn cells(&self) -> usize {
        self.size * self.split
    }

    #[inline]
    pub(crate) fn members(&self, group: usize) -> &[usize] {
        &self.members[group * self.size..][..self.size]
    }

    /// The unit that each cell of `group` lies in.
    pub(crate) fn cell_units(&self, group: usize) -> impl Iterator<Item = usize> {
        let members = self.members(group).iter();
        members.flat_map(|&unit| std::iter::repeat_n(unit, self.split))
    }

    /// What the offset of a piece must be a multiple of.
    #[inline]
    pub(crate) fn alignment(&self) -> usize {
        self.span.map_or(self.symbol, |span| span * self.unit)
    }

    /// Whether a piece may start at `offset`.
    #[inline]
    pub(super) fn is_aligned(&self, offset: u64) -> bool {
        self.alignment() <= 1 || offset.is_multiple_of(self.alignment() as u64)
    }

    /// The number of the first group of the piece at the aligned `offset`.
    pub(super) fn first_group(&self, offset: u64) -> u64 {
        offset / (self.unit * self.size) as u64
    }

    /// The groups that start in the `len` bytes at the aligned `offset`, or that those bytes lie
    /// in. Each comes once.
    pub(crate) fn groups_in(&self, offset: u64, len: usize) -> impl Iterator<Item = usize> + Clone {
        let start = offset % self.period_bytes();
        let units = start.saturating_add(len as u64).div_ceil(self.unit as u64);
        let (groups, period) = (self.groups() as u64, self.period as u64);
        let end = units / period * groups + self.groups_before((units % period) as usize) as u64;
        let first = self.first_group(start);
        let end = if len == 0 {
            first
        } else {
            end.min(first + groups)
        };
        (first..end).map(move |group| (group % groups) as usize)
    }

    /// The width of a group's cells, when `left` bytes remain from the start of its first unit.
    pub(super) fn cell_width(&self, left: usize) -> usize {
        left.min(self.unit).div_ceil(self.symbol * self.split) * self.symbol
    }

    /// The length of the message for the `len` bytes at `offset`, which is rounded down to the
    /// alignment. It saturates.
    pub(crate) fn message_len(&self, sends: &Sends, offset: u64, len: u64) -> u64 {
        self.reach(offset, len).message_len(sends)
    }

    /// The groups of the `len` bytes at `offset`, which is rounded down to the alignment.
    pub(super) fn reach(&self, offset: u64, len: u64) -> Reach {
        let (unit, period) = (self.unit as u64, self.period as u64);
        let offset = (offset - offset % self.alignment() as u64) % (unit * period);
        let end = offset.saturating_add(len);
        let last_unit = (end / unit % period) as usize;
        let before = self.groups_before(last_unit);
        let first = self.first_group(offset);
        let whole = end / unit / period * self.groups() as u64 + before as u64 - first;
        let is_short = before < self.groups() && self.members(before)[0] == last_unit;
        Reach {
            first,
            whole,
            width: (self.unit / self.split) as u64,
            short: is_short.then(|| (before, self.cell_width((end % unit) as usize))),
        }
    }

    /// How many groups start before `unit` of a period.
    fn groups_before(&self, unit: usize) -> usize {
        let (mut low, mut high) = (0, self.groups());
        while low < high {
            let middle = (low + high) / 2;
            if self.members(middle)[0] < unit {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    /// Checks that `len` bytes at `offset` are a piece that can be worked on.
    pub(crate) fn check_piece(&self, offset: u64, len: u64) -> Result<()> {
        let rules = [
            ("offset", offset, self.alignment()),
            (
                "length",
                len,
                if self.is_strict {
                    self.alignment()
                } else {
                    self.symbol
                },
            ),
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
        match offset.checked_add(len) {
            Some(_) => Ok(()),
            None => Err(Error::parameter(
                "offset",
                format!("{len} bytes at {offset} end past 2^64"),
            )),
        }
    }
}
