//! How a shard's payload is cut into blocks, and which of them make a stripe.
//!
//! A shard's part of a stripe is its **column**. In most families that is one block. A coupled code
//! ties the layers of a round together, so its column is one block from each unit of the round:
//!
//! ```text
//! payload   | unit 0  | unit 1  | …      a round, with four blocks to a unit
//! position  | 0 1 2 3 | 4 5 6 7 | …
//! stripe    | 0 1 2 3 | 0 1 2 3 | …
//! ```
//!
//! So units can be long enough for a disk, while a stripe is as small as in any other family. In
//! memory a column's blocks lie end to end, which makes it a round of the same code at a smaller
//! unit. Only reads and writes of files see single blocks. The rest of the store counts in stripes,
//! and takes a column for one block.

use std::ops::Range;

use crate::{Code, Family};

/// The column that suits most codes: a checksum costs 0.01%, and a stripe stays in cache.
pub(crate) const BLOCK_TARGET: usize = 64 << 10;
/// What the columns of one stripe should stay under, all shards together.
const STRIPE_TARGET: usize = 16 << 20;
/// The largest round of layers that is made one block.
const ROUND_TARGET: usize = 1 << 20;
/// However many layers share a column, a block is not aimed below this.
const LEAST_BLOCK_TARGET: usize = 512;
/// The unit that suits a coupled code, and what its round should stay under in all shards together.
const UNIT_TARGET: usize = 256 << 10;
const COUPLED_TARGET: usize = 64 << 20;
/// The limits that a header is held to before memory is taken on its word.
const MAX_STRIPE_BYTES: u64 = 128 << 20;
const MAX_ROUND_BYTES: u64 = 32 << 20;
const MAX_COUPLED_BYTES: u64 = 256 << 20;
const MAX_ROUND_BLOCKS: u64 = 1 << 16;

/// The unit to give a coupled code [that is to be stored](Code::with_unit).
///
/// A repair reads ranges of whole units, so they should be long, but a writer holds a round of every
/// shard. This is 256 KiB, halved until that is at most 64 MiB. Other families have no choice of unit.
pub fn suited_unit(code: &Code) -> usize {
    let most = COUPLED_TARGET / (code.layers() * code.shape().total_shards());
    match code.family() {
        Family::Coupled => UNIT_TARGET.min(1 << most.ilog2()),
        _ => code.layer_bytes(),
    }
}

/// The coded bytes in each shard of a file of `length` bytes: its share, in whole symbols. In a
/// coupled code each layer has as many, and the last round has a smaller unit.
pub fn payload_bytes(code: &Code, length: u64) -> u64 {
    let share = length.div_ceil(code.shape().data_shards() as u64);
    let padded = share.checked_next_multiple_of(match code.family() {
        Family::Coupled => code.layers(),
        _ => code.granularity(),
    } as u64);
    padded.unwrap_or(u64::MAX)
}

/// The block size for a new object, whose columns aim for `target` bytes.
pub(crate) fn block_bytes(code: &Code, target: usize) -> usize {
    let (layers, unit) = (code.layers(), code.layer_bytes());
    let most = STRIPE_TARGET / code.shape().total_shards();
    let (round, wanted) = (layers.saturating_mul(unit), target.min(most));
    if code.family() == Family::Coupled {
        // A divisor of the unit: a little smaller than is wanted, or else larger.
        let least = round.div_ceil(MAX_ROUND_BLOCKS as usize);
        let wanted = (wanted / layers).max(LEAST_BLOCK_TARGET.min(target));
        let wanted = wanted.max(least).min(unit);
        let mut sizes = (least.max(wanted / 4)..=wanted).rev().chain(wanted..unit);
        return sizes
            .find(|&size| unit.is_multiple_of(size))
            .unwrap_or(unit);
    }
    // Whole rounds where that is small enough, so that any scheme can repair one block.
    if round <= most.min(ROUND_TARGET).min(target * 16) {
        return (wanted / round).max(1) * round;
    }
    let divisor = (1..=wanted / unit).rfind(|&count| layers.is_multiple_of(count));
    divisor.unwrap_or(1) * unit
}

/// The pattern of blocks, which a writer knows before it knows the file's length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    block: usize,
    /// The blocks in a column.
    pub(crate) depth: usize,
    /// The stripes whose blocks are interleaved in a file, and so are written together.
    pub(crate) width: u64,
}

impl Grid {
    /// The grid of `code` with blocks of this size, or why no encoder can have made it.
    pub(crate) fn new(code: &Code, block_bytes: u32) -> Result<Self, String> {
        let (block, unit) = (u64::from(block_bytes), code.layer_bytes() as u64);
        let (round, shards) = (
            unit * code.layers() as u64,
            code.shape().total_shards() as u64,
        );
        let grid = |depth, width| Self {
            block: block as usize,
            depth,
            width,
        };
        let misfit = || {
            format!(
                "blocks of {block} bytes do not fit layers of {unit} bytes in rounds of {round}"
            )
        };
        if code.family() == Family::Coupled {
            return if round * shards > MAX_COUPLED_BYTES {
                Err(format!(
                    "{shards} rounds of {round} bytes are past a store's limit of {MAX_COUPLED_BYTES} bytes; this code's unit can be at most {} bytes",
                    MAX_COUPLED_BYTES / (shards * code.layers() as u64)
                ))
            } else if !unit.is_multiple_of(block) || round / block > MAX_ROUND_BLOCKS {
                Err(misfit())
            } else {
                Ok(grid(code.layers(), unit / block))
            };
        }
        if block * shards > MAX_STRIPE_BYTES {
            Err(format!(
                "{shards} blocks of {block} bytes are past the limit of {MAX_STRIPE_BYTES} bytes a stripe"
            ))
        } else if round > MAX_ROUND_BYTES {
            Err(format!(
                "a round of layers of {round} bytes is past the limit of {MAX_ROUND_BYTES}"
            ))
        } else if block == 0
            || !block.is_multiple_of(unit)
            || !(block.is_multiple_of(round) || round.is_multiple_of(block))
        {
            Err(misfit())
        } else {
            Ok(grid(1, 1))
        }
    }

    pub(crate) fn is_coupled(self) -> bool {
        self.depth > 1
    }

    /// A shard's bytes in a full stripe.
    pub(crate) fn column_bytes(self) -> usize {
        self.block * self.depth
    }

    /// The unit at which a column of `bytes` is one round, if the code is coupled.
    pub(crate) fn unit_of(self, bytes: usize) -> Option<usize> {
        self.is_coupled().then_some(bytes / self.depth)
    }

    /// How many columns of each of `shards` fit in `budget` bytes: a multiple of `span` and of the
    /// width, and never 0.
    pub(crate) fn batch(self, budget: usize, shards: usize, span: u64) -> u64 {
        let columns = (budget / (self.column_bytes() * shards.max(1))) as u64;
        let span = num_integer::lcm(span, self.width);
        (columns / span).max(1) * span
    }

    /// The blocks in each column of a round of `bytes`. A round that fits in a block is one, so
    /// that a small file does not pay for a checksum in each layer.
    fn depth_at(self, bytes: usize) -> usize {
        if bytes <= self.block { 1 } else { self.depth }
    }

    /// The blocks of `columns`, which start a round, in the order of the file.
    pub(crate) fn in_file_order<'a>(self, columns: &[&'a [u8]]) -> Vec<&'a [u8]> {
        let mut blocks = Vec::new();
        for round in columns.chunks(self.width as usize) {
            let depth = self.depth_at(round[0].len());
            for layer in 0..depth {
                blocks.extend(round.iter().map(|column| {
                    let size = column.len() / depth;
                    &column[layer * size..][..size]
                }));
            }
        }
        blocks
    }
}

/// The blocks of a payload whose length is known.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub(crate) grid: Grid,
    pub(crate) payload: u64,
}

/// Where one block lies.
pub(crate) struct Block {
    pub(crate) stripe: u64,
    /// Its bytes within the stripe's column.
    pub(crate) bytes: Range<usize>,
    /// Its start in the payload.
    pub(crate) offset: u64,
}

/// The stripes whose blocks are interleaved.
struct Round {
    stripes: Range<u64>,
    /// The position of its first block.
    first: u64,
    depth: usize,
    unit: usize,
}

impl Round {
    fn position(&self, layer: u64, stripe: u64) -> u64 {
        let width = self.stripes.end - self.stripes.start;
        self.first + layer * width + stripe - self.stripes.start
    }
}

impl Layout {
    pub(crate) fn stripes(self) -> u64 {
        self.payload.div_ceil(self.grid.column_bytes() as u64)
    }

    /// The blocks in each shard.
    pub(crate) fn blocks(self) -> u64 {
        let last = self.stripes().checked_sub(1);
        last.map_or(0, |stripe| self.end_of(stripe))
    }

    /// The position after the last block of a stripe.
    pub(crate) fn end_of(self, stripe: u64) -> u64 {
        let round = self.round(stripe / self.grid.width);
        round.position(round.depth as u64 - 1, stripe) + 1
    }

    /// Where some stripes start in a shard's columns laid end to end, and their length.
    pub(crate) fn extent(self, stripes: &Range<u64>) -> (u64, usize) {
        let column = self.grid.column_bytes() as u64;
        let [start, end] = [stripes.start, stripes.end].map(|at| (at * column).min(self.payload));
        (start, (end - start) as usize)
    }

    fn round(self, index: u64) -> Round {
        let (grid, start) = (self.grid, index * self.grid.width);
        let bytes = self.extent(&(start..start + grid.width)).1;
        let depth = grid.depth_at(bytes);
        Round {
            stripes: start..start + bytes.div_ceil(grid.column_bytes()) as u64,
            first: start * grid.depth as u64,
            depth,
            unit: bytes / depth,
        }
    }

    /// The block at `position`, which is below [`blocks`](Self::blocks).
    pub(crate) fn block(self, position: u64) -> Block {
        let grid = self.grid;
        let round = self.round(position / (grid.width * grid.depth as u64));
        let (at, width) = (
            position - round.first,
            round.stripes.end - round.stripes.start,
        );
        let (layer, within) = ((at / width) as usize, (at % width) as usize * grid.block);
        let size = grid.block.min(round.unit - within);
        Block {
            stripe: round.stripes.start + at % width,
            bytes: layer * size..(layer + 1) * size,
            offset: self.extent(&round.stripes).0 + (layer * round.unit + within) as u64,
        }
    }

    /// The payload bytes under the blocks at `positions`, of which there are some.
    pub(crate) fn covered(self, positions: &Range<u64>) -> Range<u64> {
        let last = self.block(positions.end - 1);
        self.block(positions.start).offset..last.offset + last.bytes.len() as u64
    }

    /// The positions of the blocks that `stripes` have in `layers`, as the fewest runs, in order.
    pub(crate) fn positions(self, stripes: &Range<u64>, layers: &[Range<u64>]) -> Vec<Range<u64>> {
        let mut runs: Vec<Range<u64>> = Vec::new();
        for part in self::runs(stripes.clone(), self.grid.width) {
            let round = self.round(part.start / self.grid.width);
            let is_asked =
                |layer: &u64| round.depth == 1 || layers.iter().any(|run| run.contains(layer));
            for layer in (0..round.depth as u64).filter(is_asked) {
                let [start, end] = [part.start, part.end].map(|at| round.position(layer, at));
                match runs.last_mut() {
                    Some(last) if last.end == start => last.end = end,
                    _ => runs.push(start..end),
                }
            }
        }
        runs
    }
}

/// Cuts `stripes` at each multiple of `step`.
pub(crate) fn runs(stripes: Range<u64>, step: u64) -> impl Iterator<Item = Range<u64>> {
    let (mut start, end) = (stripes.start, stripes.end);
    std::iter::from_fn(move || {
        let run = start..end.min((start + 1).next_multiple_of(step));
        start = run.end;
        (!run.is_empty()).then_some(run)
    })
}
