//! Which fibre each rack uses in each layer: the diagonal construction of Ye and Barg.
//!
//! A layer is written as g digits in base s, least significant first, and the racks are split into
//! g groups of neighbours. A group of m racks owns max(m, s) fibres, and its digit shifts its racks
//! cyclically along them. With s = g = 1 there is one layer, and rack i has fibre i.

use std::ops::Range;

use crate::shape::Shape;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Rotation {
    racks: usize,
    base: usize,
    groups: usize,
}

impl Rotation {
    pub(crate) const MAX_LAYERS: usize = 4096;

    /// One layer.
    pub(crate) const fn fixed(racks: usize) -> Self {
        Self {
            racks,
            base: 1,
            groups: 1,
        }
    }

    /// None if the numbers give an empty group, an idle digit or too many layers.
    pub(crate) fn new(racks: usize, base: usize, groups: usize) -> Option<Self> {
        let layers = base.checked_pow(u32::try_from(groups).ok()?)?;
        let rotates = base >= 2 && (2..=racks).contains(&groups) && layers <= Self::MAX_LAYERS;
        (rotates || (base, groups) == (1, 1)).then_some(Self {
            racks,
            base,
            groups,
        })
    }

    /// The least traffic for the worst rack within `max_layers`, then the fewest layers.
    pub(crate) fn choose(shape: Shape, max_layers: usize) -> Self {
        let (racks, data_racks) = (shape.racks(), shape.data_racks());
        // A row costs sent / base.
        let sent = |rotation: Self| {
            let helpers = data_racks + rotation.base - 1;
            let inside = helpers.saturating_sub(racks - racks.div_ceil(rotation.groups));
            helpers - inside + inside * rotation.base
        };
        let candidates = (2..=racks - data_racks)
            .flat_map(|base| (2..).map_while(move |groups| Self::new(racks, base, groups)))
            .filter(|rotation| rotation.layers() <= max_layers);
        let fixed = Self::fixed(racks);
        candidates.fold(fixed, |best, next| {
            let rank = |own: Self, other: Self| (sent(own) * other.base, own.layers());
            if rank(next, best) < rank(best, next) {
                next
            } else {
                best
            }
        })
    }

    pub(crate) const fn base(self) -> usize {
        self.base
    }

    pub(crate) const fn groups(self) -> usize {
        self.groups
    }

    pub(crate) const fn layers(self) -> usize {
        self.base.pow(self.groups as u32)
    }

    /// The racks of a group. The first N mod g groups have one more than the rest.
    fn members(self, group: usize) -> Range<usize> {
        let start =
            |group: usize| group * (self.racks / self.groups) + group.min(self.racks % self.groups);
        start(group)..start(group + 1)
    }

    pub(crate) fn group_of(self, rack: usize) -> usize {
        let (small, large_groups) = (self.racks / self.groups, self.racks % self.groups);
        if rack < large_groups * (small + 1) {
            rack / (small + 1)
        } else {
            (rack - large_groups) / small
        }
    }

    /// How far apart two layers are that differ by one in the digit of `rack`'s group.
    pub(crate) fn stride(self, rack: usize) -> usize {
        self.base.pow(self.group_of(rack) as u32)
    }

    /// The fibres that the groups before `group` own.
    fn fibres_before(self, group: usize) -> usize {
        let (small, large_groups) = (self.racks / self.groups, self.racks % self.groups);
        let large = group.min(large_groups);
        large * (small + 1).max(self.base) + (group - large) * small.max(self.base)
    }

    pub(crate) fn fibres(self) -> usize {
        self.fibres_before(self.groups)
    }

    /// The index of the fibre that `rack` uses in `layer`. Layers count on past the last.
    pub(crate) fn fibre(self, layer: usize, rack: usize) -> usize {
        if self.base == 1 {
            return rack;
        }
        let group = self.group_of(rack);
        let members = self.members(group);
        let digit = layer / self.stride(rack) % self.base;
        self.fibres_before(group) + (rack - members.start + digit) % members.len().max(self.base)
    }
}
