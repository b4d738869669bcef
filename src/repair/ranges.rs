//! Repair where no helper computes: the byte ranges that a plan needs, and the rebuild from them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::helper::Helper;
use super::plan::{Plan, Repair};
use crate::code::Decoding;
use crate::code::coupled::Slice;
use crate::engine::{Blueprint, Circuit, Content, Layout, Operand, Port, Sample, Signature, Task};
use crate::error::{Error, Result};
use crate::shape::ShardId;

/// The most cells that one call lists.
const MAX_CELLS: u64 = 1 << 24;

/// What a rebuild from ranges reads. Copies of a plan at other units share it.
pub(super) struct Reading {
    shards: Vec<ShardId>,
    /// For each of the shards, the cells of each group. None if they are read whole, by a decoder.
    cells: Option<Arc<[Vec<usize>]>>,
    task: OnceLock<Task>,
}

impl Reading {
    fn new(Repair { request, design }: &Repair) -> Result<Self> {
        if design.slices.is_empty() {
            return Ok(Self {
                shards: Decoding::new(request.construction(), request.loss.clone())?.reads,
                cells: None,
                task: OnceLock::new(),
            });
        }
        let mut cells = BTreeMap::new();
        for sender in &design.senders {
            let own = sender.cells.clone().unwrap_or_default();
            cells.extend(sender.reads.iter().map(|&shard| (shard, own.clone())));
        }
        // Racks that repair themselves.
        let local = request
            .loss
            .local_reads()
            .filter(|shard| !request.targets.contains(&shard.rack));
        cells.extend(local.map(|shard| (shard, Vec::from_iter(0..design.layout.cells()))));
        Ok(Self {
            shards: cells.keys().copied().collect(),
            cells: Some(cells.into_values().collect()),
            task: OnceLock::new(),
        })
    }
}

/// The lost shards from some cells of each of `shards`.
struct FromRanges {
    repair: Repair,
    shards: Vec<ShardId>,
    cells: Arc<[Vec<usize>]>,
}

impl Blueprint for FromRanges {
    fn circuits(&self, _group: usize) -> Result<Vec<Circuit>> {
        let (request, slices) = (&self.repair.request, &self.repair.design.slices);
        let code = request.construction();
        let start = || {
            let (mut circuit, mut known) = (Circuit::default(), code.cells());
            for (buffer, (shard, cells)) in self.shards.iter().zip(&*self.cells).enumerate() {
                for (slot, &cell) in cells.iter().enumerate() {
                    known[shard.rack][cell]
                        .learn(shard.node, circuit.input(Port::new(buffer, slot)));
                }
            }
            (circuit, known)
        };
        Ok(vec![Slice::cheapest(slices, code, &request.loss, start)?])
    }

    fn sample(&self, group: usize) -> Result<Sample> {
        let mut sample = self.repair.sample(group)?;
        for (&shard, cells) in self.shards.iter().zip(&*self.cells) {
            let cells = cells
                .iter()
                .map(|&cell| sample.cell(Content::Shard(shard), cell));
            let bytes = cells.collect::<Result<Vec<_>>>()?.concat();
            sample.insert(Content::Ranges(shard), bytes);
        }
        Ok(sample)
    }
}

/// The `cells` of each of `shards` in each round of `piece`, in that order, with neighbours joined.
/// With no cells given it is the whole piece of each.
fn list(
    layout: &Layout,
    shards: &[ShardId],
    cells: Option<&[usize]>,
    piece: Range<u64>,
) -> Result<Vec<(ShardId, Range<u64>)>> {
    let Some(len) = piece.end.checked_sub(piece.start) else {
        return Err(Error::parameter(
            "range",
            format!("{piece:?} ends before it starts"),
        ));
    };
    layout.check_piece(piece.start, len)?;
    let Some(cells) = cells.filter(|cells| cells.len() < layout.cells() || shards.len() > 1) else {
        let shards = shards.iter().filter(|_| len > 0);
        return Ok(shards.map(|&shard| (shard, piece.clone())).collect());
    };
    let round = layout.period_bytes();
    if (len / round).saturating_mul((shards.len() * cells.len()) as u64) > MAX_CELLS {
        let reason = format!("{piece:?} has more than the {MAX_CELLS} units that one call lists");
        return Err(Error::parameter("range", reason));
    }
    let (unit, mut ranges) = (
        round / layout.cells() as u64,
        Vec::<(ShardId, Range<u64>)>::new(),
    );
    for first in piece.step_by(round as usize) {
        for &shard in shards {
            for start in cells.iter().map(|&cell| first + cell as u64 * unit) {
                match ranges.last_mut() {
                    Some((last, range)) if (*last, range.end) == (shard, start) => {
                        range.end += unit
                    }
                    _ => ranges.push((shard, start..start + unit)),
                }
            }
        }
    }
    Ok(ranges)
}

impl Plan {
    fn reading(&self) -> Result<&Reading> {
        let shared = &*self.shared;
        let reading = shared
            .later
            .reading
            .get_or_init(|| Reading::new(&shared.repair));
        reading.as_ref().map_err(Error::clone)
    }

    /// The shards that [`rebuild_from_ranges`](Self::rebuild_from_ranges) reads, in order. A
    /// [`Scheme::Slice`](crate::Scheme::Slice) plan reads parts of them. Any other reads the shards
    /// that a [`Decoder`](crate::Decoder) would, whole, and so saves nothing.
    pub fn reads(&self) -> &[ShardId] {
        self.reading().map_or(&[], |reading| &reading.shards)
    }

    /// The bytes of `shard` that are needed to rebuild `piece` of the lost shards, ascending and with
    /// neighbours joined. There are none unless it is among [`reads`](Self::reads). A rebuild from
    /// messages needs other bytes: [`Helper::ranges`], and the whole piece of each survivor.
    ///
    /// # Errors
    /// [`Error::NoSuchShard`]; [`Error::Misaligned`] as for [`rebuild_at`](Self::rebuild_at); or
    /// [`Error::Parameter`] for a piece that is backwards, or of which over 2^24 units are read.
    pub fn ranges(&self, shard: ShardId, piece: Range<u64>) -> Result<Vec<Range<u64>>> {
        self.code().shape().index(shard)?;
        let (reading, layout) = (self.reading()?, &self.shared.rebuild.layout);
        let ranges = match reading.shards.binary_search(&shard) {
            Ok(at) => list(
                layout,
                &[shard],
                reading.cells.as_ref().map(|all| &*all[at]),
                piece,
            ),
            Err(_) => list(layout, &[], None, piece),
        };
        Ok(ranges?.into_iter().map(|listed| listed.1).collect())
    }

    /// Computes the piece at `offset` of the shards [`lost`](Self::lost), with no helper. `reads` has a
    /// buffer for each of [`reads`](Self::reads), which holds its [`ranges`](Self::ranges) end to end.
    /// It copies nothing, and only the first call allocates.
    ///
    /// # Errors
    /// As [`rebuild_at`](Self::rebuild_at).
    pub fn rebuild_from_ranges(
        &self,
        offset: u64,
        reads: &[impl AsRef<[u8]>],
        lost: &mut [impl AsMut<[u8]>],
    ) -> Result<()> {
        self.ranges_task()?
            .at_unit(self.code().layer_bytes())
            .run_lists(offset, reads, lost)
    }

    fn ranges_task(&self) -> Result<&Task> {
        let (shared, reading) = (&*self.shared, self.reading()?);
        if let Some(task) = reading.task.get() {
            return Ok(task);
        }
        let (request, design) = (&shared.repair.request, &shared.repair.design);
        let code = request.construction();
        let task = if let Some(cells) = &reading.cells {
            let inputs = (0..).zip(reading.shards.iter().zip(&**cells));
            let inputs = inputs.map(|(at, (&shard, cells))| {
                Operand::ranges("shards to read", at, shard, cells.len())
            });
            let signature = Signature {
                inputs: inputs.collect(),
                outputs: Operand::shards("lost shards", &design.lost),
            };
            let blueprint = FromRanges {
                repair: shared.repair.clone(),
                shards: reading.shards.clone(),
                cells: Arc::clone(cells),
            };
            Task::compile_one(
                &code.target,
                &design.layout,
                &shared.budget,
                signature,
                blueprint,
            )?
        } else {
            let decoding = Decoding::new(code, request.loss.clone())?;
            request.code.compile_decoder(decoding, &shared.budget)?.task
        };
        Ok(reading.task.get_or_init(|| task))
    }
}

impl Helper {
    /// The bytes that it reads for `piece` of the lost shards. [`run`](Self::run) looks at no others.
    ///
    /// If a [`Scheme::Slice`](crate::Scheme::Slice) plan repairs a whole rack, the message is these
    /// ranges end to end, in this order, so a caller may read them and never run the helper.
    ///
    /// # Errors
    /// As [`Plan::ranges`].
    pub fn ranges(&self, piece: Range<u64>) -> Result<Vec<(ShardId, Range<u64>)>> {
        list(
            &self.shared.rebuild.layout,
            self.reads(),
            self.sender().cells.as_deref(),
            piece,
        )
    }
}
