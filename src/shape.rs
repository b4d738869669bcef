//! How many racks and nodes a code has, and where data and parity sit among them.

use std::fmt;

use crate::error::{Error, Result};

/// One shard's place in a stripe. Racks and nodes count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ShardId {
    /// The rack that holds the shard.
    pub rack: usize,
    /// The node within that rack.
    pub node: usize,
}

impl ShardId {
    /// The shard on `node` of `rack`.
    pub const fn new(rack: usize, node: usize) -> Self {
        Self { rack, node }
    }
}

impl fmt::Display for ShardId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.rack, self.node)
    }
}

/// The layout of a stripe: racks of equal size, one shard to a node.
///
/// Data sits unchanged on the first [`rows`](Self::rows) nodes of the first
/// [`data_racks`](Self::data_racks) racks. Every list of shards in this crate is in rack order,
/// then node order. The default is 6 racks of 5 nodes, 4 racks of data and 1 local parity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    racks: usize,
    data_racks: usize,
    rack_size: usize,
    local_parity: usize,
}

impl Shape {
    /// The most nodes that a rack can have.
    pub const MAX_RACK_SIZE: usize = 18;
    /// The most shards that a stripe can have.
    pub const MAX_SHARDS: usize = 1024;

    /// A shape in which any `data_racks` of the `racks` hold all the data, and each rack of
    /// `rack_size` nodes repairs `local_parity` losses alone.
    ///
    /// # Errors
    /// [`Error::Shape`] names the limit that is broken and the nearest shape that works.
    pub fn new(
        racks: usize,
        data_racks: usize,
        rack_size: usize,
        local_parity: usize,
    ) -> Result<Self> {
        let (max_size, max_shards) = (Self::MAX_RACK_SIZE, Self::MAX_SHARDS);
        let reason = if !(2..=max_size).contains(&rack_size) {
            format!("rack size {rack_size} is outside the limit of 2 to {max_size}")
        } else if racks < 2 {
            format!("a code needs at least 2 racks, not {racks}")
        } else if racks > max_shards / rack_size {
            format!("{racks} racks of {rack_size} nodes are past the limit of {max_shards} nodes")
        } else if !(1..racks).contains(&data_racks) {
            format!(
                "{racks} racks allow 1 to {} data racks, not {data_racks}",
                racks - 1
            )
        } else if !(1..rack_size).contains(&local_parity) {
            format!(
                "a rack of {rack_size} allows a local parity of 1 to {}, not {local_parity}",
                rack_size - 1
            )
        } else {
            return Ok(Self {
                racks,
                data_racks,
                rack_size,
                local_parity,
            });
        };
        Err(Error::Shape {
            reason,
            nearest: Self::nearest(racks, data_racks, rack_size, local_parity),
        })
    }

    /// The valid shape closest to these numbers. It keeps the parity racks when it must drop racks.
    pub(crate) fn nearest(
        racks: usize,
        data_racks: usize,
        rack_size: usize,
        local_parity: usize,
    ) -> Self {
        let rack_size = rack_size.clamp(2, Self::MAX_RACK_SIZE);
        let parity_racks = racks.saturating_sub(data_racks).max(1);
        let racks = racks.clamp(2, Self::MAX_SHARDS / rack_size);
        let data_racks = if parity_racks < racks {
            racks - parity_racks
        } else {
            data_racks.clamp(1, racks - 1)
        };
        Self {
            racks,
            data_racks,
            rack_size,
            local_parity: local_parity.clamp(1, rack_size - 1),
        }
    }

    /// The number of racks, N.
    pub const fn racks(self) -> usize {
        self.racks
    }

    /// How many racks hold all the data between them, K.
    pub const fn data_racks(self) -> usize {
        self.data_racks
    }

    /// The nodes in a rack, L.
    pub const fn rack_size(self) -> usize {
        self.rack_size
    }

    /// The losses that a rack repairs alone, P.
    pub const fn local_parity(self) -> usize {
        self.local_parity
    }

    /// The shards that determine the rest of their rack, r = L − P.
    pub const fn rows(self) -> usize {
        self.rack_size - self.local_parity
    }

    /// The shards in a stripe, N·L.
    pub const fn total_shards(self) -> usize {
        self.racks * self.rack_size
    }

    /// The shards that hold data unchanged, K·r.
    pub const fn data_shards(self) -> usize {
        self.data_racks * self.rows()
    }

    /// The shards that hold parity, local or global.
    pub const fn parity_shards(self) -> usize {
        self.total_shards() - self.data_shards()
    }

    /// The code's distance: any loss of fewer shards than this is recoverable.
    pub const fn distance(self) -> usize {
        (self.racks - self.data_racks + 1) * self.rack_size - self.rows() + 1
    }

    /// Every shard, in order.
    pub fn shard_ids(self) -> impl Iterator<Item = ShardId> + Clone {
        (0..self.racks)
            .flat_map(move |rack| (0..self.rack_size).map(move |node| ShardId::new(rack, node)))
    }

    /// The data shards, in the order that encoding takes them.
    pub fn data_ids(self) -> impl Iterator<Item = ShardId> + Clone {
        self.shard_ids().filter(move |&shard| self.is_data(shard))
    }

    /// The parity shards, in the order that encoding writes them.
    pub fn parity_ids(self) -> impl Iterator<Item = ShardId> + Clone {
        self.shard_ids().filter(move |&shard| !self.is_data(shard))
    }

    /// Whether `shard` holds data unchanged.
    pub const fn is_data(self, shard: ShardId) -> bool {
        shard.rack < self.data_racks && shard.node < self.rows()
    }

    /// The position of `shard` in [`shard_ids`](Self::shard_ids).
    ///
    /// # Errors
    /// [`Error::NoSuchShard`] if it lies outside the shape.
    pub fn index(self, shard: ShardId) -> Result<usize> {
        if shard.rack < self.racks && shard.node < self.rack_size {
            Ok(self.position(shard))
        } else {
            Err(Error::NoSuchShard { shard, shape: self })
        }
    }

    /// [`index`](Self::index) for a shard known to lie inside the shape.
    pub(crate) const fn position(self, shard: ShardId) -> usize {
        shard.rack * self.rack_size + shard.node
    }
}

impl Default for Shape {
    fn default() -> Self {
        Self {
            racks: 6,
            data_racks: 4,
            rack_size: 5,
            local_parity: 1,
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} racks, {} of data, rack size {}, local parity {}",
            self.racks, self.data_racks, self.rack_size, self.local_parity
        )
    }
}
