//! What is gone from a stripe, and which of it is wanted back.

mod resolved;
mod states;
mod text;

use std::collections::BTreeSet;

use smallvec::SmallVec;

pub(crate) use resolved::ResolvedLoss;
pub(super) use states::{State, States};

use crate::error::Result;
use crate::shape::{Shape, ShardId};

/// The shards to rebuild, and the shards that cannot be read but need not be rebuilt.
///
/// Every other shard counts as readable. A shard that is both lost and unavailable is lost, so a
/// degraded read of one shard of a dead rack is:
///
/// ```
/// # use rackcode::{Loss, ShardId};
/// let loss = Loss::shards([ShardId::new(2, 0)]).unavailable_rack(2);
/// assert_eq!(loss.to_string(), "2:0; unavailable 2");
/// assert_eq!("2:0; unavailable 2".parse(), Ok(loss));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[must_use]
pub struct Loss {
    /// Distinct and in order. A usual loss needs no allocation, so each call can afford its own.
    places: SmallVec<[Place; 8]>,
}

/// One thing that a loss names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Place {
    /// The lost places sort last, so that they override the unavailable ones.
    is_lost: bool,
    /// False for a whole rack, which `first` then starts.
    is_shard: bool,
    first: ShardId,
}

impl Place {
    fn rack(is_lost: bool, rack: usize) -> Self {
        Self {
            is_lost,
            is_shard: false,
            first: ShardId::new(rack, 0),
        }
    }

    #[inline]
    fn shard(is_lost: bool, first: ShardId) -> Self {
        Self {
            is_lost,
            is_shard: true,
            first,
        }
    }
}

impl Loss {
    /// Nothing is lost.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// A whole rack is lost.
    pub fn rack(rack: usize) -> Self {
        Self::new().and_rack(rack)
    }

    /// These shards are lost.
    #[inline]
    pub fn shards(shards: impl IntoIterator<Item = ShardId>) -> Self {
        Self::new().and_shards(shards)
    }

    /// Adds a lost rack.
    pub fn and_rack(mut self, rack: usize) -> Self {
        self.add([Place::rack(true, rack)]);
        self
    }

    /// Adds lost shards.
    #[inline]
    pub fn and_shards(mut self, shards: impl IntoIterator<Item = ShardId>) -> Self {
        self.add(shards.into_iter().map(|id| Place::shard(true, id)));
        self
    }

    /// Adds a rack that cannot help, and is not to be rebuilt.
    pub fn unavailable_rack(mut self, rack: usize) -> Self {
        self.add([Place::rack(false, rack)]);
        self
    }

    /// Adds shards that cannot be read, and are not to be rebuilt.
    #[inline]
    pub fn unavailable_shards(mut self, shards: impl IntoIterator<Item = ShardId>) -> Self {
        self.add(shards.into_iter().map(|id| Place::shard(false, id)));
        self
    }

    #[inline]
    fn add(&mut self, places: impl IntoIterator<Item = Place>) {
        let mut is_in_order = true;
        for place in places {
            is_in_order &= self.places.last().is_none_or(|last| *last < place);
            self.places.push(place);
        }
        if !is_in_order {
            self.places.sort();
            self.places.dedup();
        }
    }

    /// The racks with a lost shard, in order.
    pub fn lost_racks(&self) -> Vec<usize> {
        let lost = self.places.iter().filter(|place| place.is_lost);
        Vec::from_iter(BTreeSet::from_iter(lost.map(|place| place.first.rack)))
    }

    /// Marks the lost and the unavailable shards in `states`.
    #[inline]
    pub(super) fn mark(&self, states: &mut States) -> Result<()> {
        for place in &self.places {
            let first = states.shape.index(place.first)?;
            let count = if place.is_shard {
                1
            } else {
                states.shape.rack_size()
            };
            let state = if place.is_lost {
                State::Lost
            } else {
                State::Unavailable
            };
            (first..first + count).for_each(|at| states.set(at, state));
        }
        Ok(())
    }

    pub(crate) fn resolve(&self, shape: Shape) -> Result<ResolvedLoss> {
        let mut states = States::new(shape);
        self.mark(&mut states)?;
        Ok(states.resolve())
    }
}
