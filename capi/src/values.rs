//! The plain structs of the interface, whose layouts are fixed for good.

use rackcode::{Loss, ShardId};

use crate::memory::list;
use crate::status::Result;

/// The layout of a stripe.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Shape {
    /// The number of racks.
    pub racks: usize,
    /// How many racks hold all the data between them. In a shape that you give, the data fills
    /// them. In one from `rackcode_code_shape`, it may not fill the last.
    pub data_racks: usize,
    /// The nodes in a rack, one shard each.
    pub rack_size: usize,
    /// The losses that a rack repairs alone.
    pub local_parity: usize,
}

/// One shard's place in a stripe.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Shard {
    /// The rack, from 0.
    pub rack: usize,
    /// The node within the rack, from 0.
    pub node: usize,
}

/// An exact fraction, in lowest terms.
#[repr(C)]
pub struct Ratio {
    /// The numerator.
    pub numerator: u64,
    /// The denominator, which is never 0.
    pub denominator: u64,
}

/// The bytes of a shard from `start` up to, but not including, `end`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Range {
    /// The offset of the first byte.
    pub start: u64,
    /// The offset after the last byte.
    pub end: u64,
}

/// Some bytes of one shard.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ShardRange {
    /// The shard.
    pub shard: Shard,
    /// The bytes.
    pub range: Range,
}

impl From<std::ops::Range<u64>> for Range {
    fn from(std::ops::Range { start, end }: std::ops::Range<u64>) -> Self {
        Self { start, end }
    }
}

impl TryFrom<Shape> for rackcode::Shape {
    type Error = rackcode::Error;

    fn try_from(shape: Shape) -> rackcode::Result<Self> {
        Self::new(
            shape.racks,
            shape.data_racks,
            shape.rack_size,
            shape.local_parity,
        )
    }
}

impl From<Shard> for ShardId {
    fn from(shard: Shard) -> Self {
        Self::new(shard.rack, shard.node)
    }
}

impl From<ShardId> for Shard {
    fn from(ShardId { rack, node }: ShardId) -> Self {
        Self { rack, node }
    }
}

pub(crate) fn shards(ids: &[ShardId]) -> Vec<Shard> {
    ids.iter().copied().map(Shard::from).collect()
}

/// # Safety
/// Each list is as long as its count says.
#[inline(always)]
pub(crate) unsafe fn loss(
    lost: *const Shard,
    lost_count: usize,
    unavailable: *const Shard,
    unavailable_count: usize,
) -> Result<Loss> {
    // SAFETY: the caller's promise.
    let (lost, unavailable) = unsafe {
        (
            list(lost, lost_count, "lost")?,
            list(unavailable, unavailable_count, "unavailable")?,
        )
    };
    if unavailable_count == 0 {
        return Ok(Loss::shards(lost.map(ShardId::from)));
    }
    // A loss keeps its unavailable shards first, so this order spares it a sort.
    let loss = Loss::new().unavailable_shards(unavailable.map(ShardId::from));
    Ok(loss.and_shards(lost.map(ShardId::from)))
}
