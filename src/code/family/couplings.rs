//! Which racks of a `coupled` code are joined, and along which digits of the layer number.
//!
//! Racks are taken in the order data, phantoms, parity, and cut into *clusters* of two or four. The
//! functions here name a layer by the number that its digits spell.

use std::sync::Arc;

use crate::shape::Shape;

/// Two racks of a [`Family::Coupled`](crate::Family::Coupled) code that exchange and add symbols
/// between the layers that differ in one binary digit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Coupling {
    /// The digit, counted from the least significant.
    pub digit: usize,
    /// The racks A and B. A number past the last rack is a phantom: it is all zero, and not stored.
    pub racks: [usize; 2],
}

/// A rack in one layer.
pub(crate) type Cell = (usize, usize);

/// The couplings of one code, in the order that they are applied. Other families have none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Couplings {
    list: Arc<[Coupling]>,
    digits: usize,
    phantoms: usize,
}

/// One arrangement, before its list is written.
#[derive(Clone, Copy)]
struct Arrangement {
    /// The racks in a cluster.
    size: usize,
    digits: usize,
    phantoms: usize,
    /// Whether the pair with the phantom has the last digit to itself.
    is_apart: bool,
}

/// The digits of the layer at `position` of a round. Neighbours differ in one digit, so the layers
/// that share a digit come two at a time.
pub(crate) const fn digits_at(position: usize) -> usize {
    position ^ (position >> 1)
}

impl Arrangement {
    /// Every arrangement of `shape` with at most `spare` phantoms, within the limit of cells.
    fn all(shape: Shape, spare: usize) -> impl Iterator<Item = Self> {
        let racks = shape.racks();
        let most = (Couplings::MAX_CELLS / shape.total_shards()).ilog2() as usize;
        // With no room for a phantom, the last of an odd number of racks stays alone.
        let phantoms = (racks % 2).min(spare);
        let pairs = (1..=(racks + phantoms) / 2).flat_map(move |digits| {
            let ways = 1 + usize::from(phantoms > 0 && digits > 1);
            [false, true]
                .into_iter()
                .take(ways)
                .map(move |is_apart| Self {
                    size: 2,
                    digits,
                    phantoms,
                    is_apart,
                })
        });
        let quads = Self {
            size: 4,
            digits: 2 * racks.div_ceil(4),
            phantoms: racks.next_multiple_of(4) - racks,
            is_apart: false,
        };
        let quads = (shape.spare_racks() >= 4 && quads.phantoms <= spare).then_some(quads);
        pairs.chain(quads).filter(move |one| one.digits <= most)
    }

    /// The first digit of each cluster. They are dealt out evenly, in order.
    fn first_digits(self, shape: Shape) -> Vec<usize> {
        let apart = usize::from(self.is_apart);
        let count = (shape.racks() + self.phantoms) / self.size - apart;
        let mut digits = Vec::from_iter((0..count).map(|at| at * (self.digits - apart) / count));
        if self.is_apart {
            digits.insert(shape.data_racks() / 2, self.digits - 1);
        }
        digits
    }

    /// The quarters of a shard that the worst rack's repair reads for each row.
    fn reads(self, shape: Shape) -> usize {
        if self.size == 4 {
            return shape.data_racks() + 5;
        }
        let digits = self.first_digits(shape);
        // Each other pair on a digit has a rack that costs double, unless it can be left out. A
        // phantom there costs as a stored rack does, and leaving it out does not help.
        let extra = |digit: usize| {
            let others = digits.iter().filter(|&&own| own == digit).count() - 1;
            let has_phantom = self.phantoms > 0 && digits[shape.data_racks() / 2] == digit;
            let fixed = others.min(has_phantom.into());
            fixed + (others - fixed).saturating_sub(shape.spare_racks() - 2)
        };
        2 * (shape.data_racks() + 1 + (0..self.digits).map(extra).max().unwrap_or(0))
    }

    fn couplings(self, shape: Shape) -> Couplings {
        let (racks, data) = (shape.racks(), shape.data_racks());
        let order = (0..data).chain(racks..racks + self.phantoms);
        let order = Vec::from_iter(order.chain(data..racks));
        let mut list = Vec::new();
        for (cluster, first) in order.chunks_exact(self.size).zip(self.first_digits(shape)) {
            let joins: &[[usize; 3]] = match self.size {
                2 => &[[0, 0, 1]],
                _ => &[[0, 0, 1], [0, 2, 3], [1, 0, 2], [1, 1, 3]],
            };
            list.extend(joins.iter().map(|&[digit, a, b]| Coupling {
                digit: first + digit,
                racks: [cluster[a], cluster[b]],
            }));
        }
        Couplings {
            list: list.into(),
            digits: self.digits,
            phantoms: self.phantoms,
        }
    }
}

impl Couplings {
    /// The most layers times shards, which bounds the tables.
    pub(crate) const MAX_CELLS: usize = 1 << 15;

    /// The least reads for the worst rack within `max_layers` and `spare` phantoms, then the fewest
    /// layers. The shape has two spare racks or more.
    pub(super) fn choose(shape: Shape, max_layers: usize, spare: usize) -> Option<Self> {
        Arrangement::all(shape, spare)
            .filter(|one| 1 << one.digits <= max_layers)
            .min_by_key(|one| (one.reads(shape), one.digits))
            .map(|one| one.couplings(shape))
    }

    /// The arrangement that has this `list`, if there is one.
    pub(in crate::code) fn recognize(
        shape: Shape,
        digits: usize,
        list: &[Coupling],
    ) -> Option<Self> {
        let all = [0, 3]
            .into_iter()
            .flat_map(|spare| Arrangement::all(shape, spare));
        all.filter(|one| one.digits == digits && shape.spare_racks() >= 2)
            .map(|one| one.couplings(shape))
            .find(|known| known.list() == list)
    }

    pub(crate) fn list(&self) -> &[Coupling] {
        &self.list
    }

    pub(crate) fn digits(&self) -> usize {
        self.digits
    }

    pub(crate) fn layers(&self) -> usize {
        1 << self.digits
    }

    pub(crate) fn phantoms(&self) -> usize {
        self.phantoms
    }

    /// The rack whose local code the stored `rack` holds a word of in `layer`.
    pub(crate) fn fibre(&self, rack: usize, layer: usize) -> usize {
        let undo = |rack: usize, coupling: &Coupling| match coupling.racks.contains(&rack) {
            true => coupling.racks[layer >> coupling.digit & 1],
            false => rack,
        };
        self.list.iter().rev().fold(rack, undo)
    }

    /// The stored cells whose sum is what `rack` held in `layer` before it was coupled.
    pub(crate) fn uncoupled(&self, rack: usize, layer: usize) -> Vec<Cell> {
        let mut cells = vec![(rack, layer)];
        for &Coupling { digit, racks } in self.list() {
            for at in 0..cells.len() {
                let (rack, layer) = cells[at];
                if let Some(side) = racks.iter().position(|&own| own == rack) {
                    let (value, moved) =
                        (layer >> digit & 1, layer & !(1 << digit) | side << digit);
                    cells[at] = (racks[value], moved);
                    cells.extend((value == side).then_some((racks[1 - side], moved)));
                }
            }
        }
        cells
    }

    /// The digits along which `rack` is coupled, as a mask, and those at which it is a B.
    pub(crate) fn sides(&self, rack: usize) -> (usize, usize) {
        let own = self.list.iter().filter(|one| one.racks.contains(&rack));
        own.fold((0, 0), |(mask, sides), one| {
            let side = usize::from(one.racks[1] == rack);
            (mask | 1 << one.digit, sides | side << one.digit)
        })
    }

    /// The racks of the cluster of `rack`, itself included.
    pub(crate) fn cluster(&self, rack: usize) -> Vec<usize> {
        let (mask, _) = self.sides(rack);
        let layers = (0..=mask).filter(|layer| layer & !mask == 0);
        layers.map(|layer| self.fibre(rack, layer)).collect()
    }
}
