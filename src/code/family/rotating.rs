//! `rotating`: points that change from layer to layer, by the diagonal construction of Ye and Barg.
//!
//! A layer is written as g digits in base s, least significant first, and each digit has a run of
//! neighbouring racks. A digit with m racks owns max(m, s) fibres, and its value shifts its racks
//! cyclically along them. With s = g = 1 there is one layer, and rack i has fibre i.

use std::ops::Range;

use super::{Placement, Preferences, Rules, plain};
use crate::code::CodeBuilder;
use crate::error::Result;
use crate::shape::Shape;

/// Short rounds keep the padding of a fold's last round small, and short units cost speed.
const ROUND_SYMBOLS: usize = 32 << 10;
const MIN_UNIT_SYMBOLS: usize = 256;

pub(super) const RULES: Rules = Rules {
    name: "rotating",
    number: 1,
    place,
    rotates: true,
    max_layers: CodeBuilder::DEFAULT_MAX_LAYERS,
    ..plain::RULES
};

fn place(shape: Shape, preferences: &Preferences) -> Result<Placement> {
    let rotation = Rotation::choose(shape, preferences.max_layers);
    let unit: usize = 1 << (ROUND_SYMBOLS / rotation.layers()).ilog2();
    plain::place(
        shape,
        rotation,
        unit.clamp(MIN_UNIT_SYMBOLS, plain::UNIT_SYMBOLS),
    )
}

/// Which fibre each rack uses in each layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Rotation {
    racks: usize,
    base: usize,
    digits: usize,
}

impl Rotation {
    pub(crate) const MAX_LAYERS: usize = 4096;

    /// One layer.
    pub(crate) const fn fixed(racks: usize) -> Self {
        Self {
            racks,
            base: 1,
            digits: 1,
        }
    }

    /// None if the numbers give a digit with no rack, a base of 1 or too many layers.
    pub(crate) fn new(racks: usize, base: usize, digits: usize) -> Option<Self> {
        let layers = base.checked_pow(u32::try_from(digits).ok()?)?;
        let rotates = base >= 2 && (2..=racks).contains(&digits) && layers <= Self::MAX_LAYERS;
        (rotates || (base, digits) == (1, 1)).then_some(Self {
            racks,
            base,
            digits,
        })
    }

    /// The least traffic for the worst rack within `max_layers`, then the fewest layers.
    fn choose(shape: Shape, max_layers: usize) -> Self {
        let (racks, data_racks) = (shape.racks(), shape.data_racks());
        // A row costs sent / base.
        let sent = |rotation: Self| {
            let helpers = data_racks + rotation.base - 1;
            let inside = helpers.saturating_sub(racks - racks.div_ceil(rotation.digits));
            helpers - inside + inside * rotation.base
        };
        let candidates = (2..=shape.spare_racks())
            .flat_map(|base| (2..).map_while(move |digits| Self::new(racks, base, digits)))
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

    pub(crate) const fn digits(self) -> usize {
        self.digits
    }

    pub(crate) const fn layers(self) -> usize {
        self.base.pow(self.digits as u32)
    }

    /// The racks of a digit. The first N mod g digits have one more than the rest.
    fn members(self, digit: usize) -> Range<usize> {
        let start =
            |digit: usize| digit * (self.racks / self.digits) + digit.min(self.racks % self.digits);
        start(digit)..start(digit + 1)
    }

    pub(crate) fn digit_of(self, rack: usize) -> usize {
        let (small, larger) = (self.racks / self.digits, self.racks % self.digits);
        if rack < larger * (small + 1) {
            rack / (small + 1)
        } else {
            (rack - larger) / small
        }
    }

    /// How far apart two layers are that differ by one in `rack`'s digit.
    pub(crate) fn stride(self, rack: usize) -> usize {
        self.base.pow(self.digit_of(rack) as u32)
    }

    /// The fibres that the digits before `digit` own.
    fn fibres_before(self, digit: usize) -> usize {
        let (small, larger) = (self.racks / self.digits, self.racks % self.digits);
        let large = digit.min(larger);
        large * (small + 1).max(self.base) + (digit - large) * small.max(self.base)
    }

    pub(crate) fn fibres(self) -> usize {
        self.fibres_before(self.digits)
    }

    /// The index of the fibre that `rack` uses in `layer`. Layers count on past the last.
    pub(crate) fn fibre(self, layer: usize, rack: usize) -> usize {
        if self.base == 1 {
            return rack;
        }
        let digit = self.digit_of(rack);
        let members = self.members(digit);
        let shift = layer / self.stride(rack) % self.base;
        self.fibres_before(digit) + (rack - members.start + shift) % members.len().max(self.base)
    }
}
