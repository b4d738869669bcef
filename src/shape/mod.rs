//! How many racks and nodes a code has, and where data and parity sit among them.

mod limits;
mod text;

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

/// The layout of a stripe: racks of equal size, one shard to a node.
///
/// Data sits unchanged on the first [`rows`](Self::rows) nodes of each rack in turn, until it runs
/// out. Every list of shards in this crate is in rack order, then node order. The default is 6 racks
/// of 5 nodes, 4 racks of data and 1 local parity.
///
/// ```
/// # use rackcode::Shape;
/// let azure = Shape::with_data_shards(2, 12, 8, 1)?;
/// assert_eq!((azure.total_shards(), azure.distance()), (16, 4));
/// assert_eq!(azure.to_string(), "2 racks, 12 data shards, rack size 8, local parity 1");
/// assert_eq!("10+4".parse(), Shape::reed_solomon(10, 4));
/// # Ok::<(), rackcode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    racks: usize,
    data_shards: usize,
    rack_size: usize,
    local_parity: usize,
}

impl Shape {
    /// The most nodes that a rack can have.
    pub const MAX_RACK_SIZE: usize = 32;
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
        limits::check(
            racks,
            limits::Data::Racks(data_racks),
            rack_size,
            local_parity,
        )
    }

    /// [`new`](Self::new) for any number of data shards, which need not fill their last rack.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn with_data_shards(
        racks: usize,
        data_shards: usize,
        rack_size: usize,
        local_parity: usize,
    ) -> Result<Self> {
        limits::check(
            racks,
            limits::Data::Shards(data_shards),
            rack_size,
            local_parity,
        )
    }

    /// A Reed-Solomon code: each shard is a rack of one node, and the data comes first.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn reed_solomon(data_shards: usize, parity_shards: usize) -> Result<Self> {
        limits::check_reed_solomon(data_shards, parity_shards, Self::MAX_SHARDS)
    }

    /// The Reed-Solomon shape of at most `most` shards with this one's data and parity.
    pub(crate) fn as_reed_solomon(self, most: usize) -> Result<Self> {
        limits::check_reed_solomon(self.data_shards, self.parity_shards(), most)
    }

    /// The valid shape closest to these numbers.
    pub(crate) fn nearest(
        racks: usize,
        data_racks: usize,
        rack_size: usize,
        local_parity: usize,
    ) -> Self {
        limits::nearest(
            racks,
            limits::Data::Racks(data_racks),
            rack_size,
            local_parity,
        )
    }

    /// The number of racks, N.
    pub const fn racks(self) -> usize {
        self.racks
    }

    /// How many racks hold all the data between them, K = ⌈k/r⌉.
    pub const fn data_racks(self) -> usize {
        self.data_shards.div_ceil(self.rows())
    }

    /// How many whole racks can be lost, N − K. It may be 0.
    pub const fn spare_racks(self) -> usize {
        self.racks - self.data_racks()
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

    /// The shards that hold data unchanged, k.
    pub const fn data_shards(self) -> usize {
        self.data_shards
    }

    /// K·r − k: the rows that any K − 1 racks determine, since the data stops short of them.
    pub(crate) const fn short_rows(self) -> usize {
        self.data_racks() * self.rows() - self.data_shards
    }

    /// Whether this is the paper's case, and so one that format 1 holds: whole racks of data, a
    /// spare rack, a local parity, and up to 18 nodes a rack.
    pub(crate) const fn fits_format_1(self) -> bool {
        let has_spares = self.spare_racks() > 0 && self.local_parity > 0;
        has_spares && self.short_rows() == 0 && self.rack_size <= 18
    }

    /// The shards that hold parity, local or global.
    pub const fn parity_shards(self) -> usize {
        self.total_shards() - self.data_shards()
    }

    /// The code's distance: any loss of fewer shards than this is recoverable.
    pub const fn distance(self) -> usize {
        self.parity_shards() + 1 - (self.data_racks() - 1) * self.local_parity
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
        shard.rack < self.racks
            && shard.node < self.rows()
            && shard.rack * self.rows() + shard.node < self.data_shards
    }

    /// The position of `shard` in [`shard_ids`](Self::shard_ids).
    ///
    /// # Errors
    /// [`Error::NoSuchShard`] if it lies outside the shape.
    #[inline]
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
            data_shards: 16,
            rack_size: 5,
            local_parity: 1,
        }
    }
}
