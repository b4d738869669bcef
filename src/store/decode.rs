//! Gives back the file, a range of it, or one shard's payload.

use std::io::Write;
use std::mem;
use std::ops::{Bound, Range, RangeBounds};
use std::path::Path;

use super::call::Call;
use super::error::{Error, Result};
use super::format::envelope;
use super::format::grid::runs;
use super::format::object::Object;
use super::read::batch::Batch;
use super::read::decoders::Decoders;
use super::read::degraded::DegradedReader;
use super::read::demand::{ALL_LAYERS, Demand};
use super::read::shards::{Condition, Shards};
use super::report::Decoded;
use super::write::output::{self, Output};
use super::{Existing, Stage, Store, overlap};
use crate::ShardId;

impl Store {
    /// Writes `range` of the file to `output`; `..` is all of it. An end past the file is cut.
    ///
    /// Only the blocks that hold the range are read, and others only to stand in for bad or slow
    /// ones. No byte is written before its block's checksum has held. A decode of the whole file also
    /// checks the file's own checksum, before it writes the last stripe.
    ///
    /// # Errors
    /// [`Error::Lost`] if a stripe in the range has lost too much. What was written until then is
    /// a correct start of the range.
    pub fn decode(&self, range: impl RangeBounds<u64>, output: impl Write) -> Result<Decoded> {
        self.call(|call| {
            let (shards, range) = open_range(call, range)?;
            output::to_stream(output, |output| decode_to(call, shards, range, output))
        })
    }

    /// [`decode`](Self::decode) to a file, which appears complete and synced or not at all. A
    /// device or a FIFO is written in place, and synced if it can be.
    ///
    /// # Errors
    /// [`Error::Exists`] if there is such a file and `existing` refuses it, and those of `decode`.
    pub fn decode_file(
        &self,
        range: impl RangeBounds<u64>,
        output: &Path,
        existing: Existing,
    ) -> Result<Decoded> {
        self.call(|call| {
            let (shards, range) = open_range(call, range)?;
            output::to_file(output, existing, |output| {
                decode_to(call, shards, range, output)
            })
        })
    }

    /// Writes one shard's coded bytes, without its header, checksums and trailer.
    ///
    /// # Errors
    /// [`Error::Shard`] if it is missing, or at its first bad block.
    pub fn payload(&self, shard: ShardId, output: impl Write) -> Result<()> {
        self.call(|call| {
            let (survey, chosen) = call.glance_at_store_or_shard()?;
            let object = &chosen.object;
            object.code().shape().index(shard)?;
            let mut shards = Shards::new(survey, object.clone());
            shards.wait_for(call, &[shard]);
            let unusable = |reason: String| Err(Error::Shard { shard, reason });
            match shards.condition(shard) {
                Condition::Sound => {}
                Condition::Missing => return unusable("missing".into()),
                Condition::Damaged(damage) => return unusable(damage.to_string()),
                Condition::Hidden(outage) => return Err(outage.clone().into()),
            }
            output::to_stream(output, |output| {
                let step = object.batch(self.volume.batch_bytes(), 4, 1);
                let mut payload = Vec::new();
                for blocks in runs(0..object.stripes(), step) {
                    payload.resize(object.extent(&blocks).1, 0);
                    let misses = shards.copies(shard).read(blocks, &mut payload)?;
                    if let Some((bad, _)) = misses.iter().find(|(_, miss)| miss.is_gone()) {
                        return unusable(format!("block {bad} is bad"));
                    }
                    let columns = Vec::from_iter(payload.chunks(object.column_bytes()));
                    output.write(object.layout.grid.in_file_order(&columns))?;
                }
                Ok(())
            })
        })
    }
}

fn open_range(call: &Call, range: impl RangeBounds<u64>) -> Result<(Shards, Range<u64>)> {
    let (survey, chosen) = call.glance()?;
    let length = chosen.object.length();
    let start = match range.start_bound() {
        Bound::Included(&start) => start,
        Bound::Excluded(&start) => start.saturating_add(1),
        Bound::Unbounded => 0,
    };
    let end = match range.end_bound() {
        Bound::Included(&end) => end.saturating_add(1).min(length),
        Bound::Excluded(&end) => end.min(length),
        Bound::Unbounded => length,
    };
    if start > end {
        return Err(Error::Range { start, end, length });
    }
    Ok((Shards::new(survey, chosen.object), start..end))
}

fn decode_to(
    call: &Call,
    shards: Shards,
    range: Range<u64>,
    output: &mut Output<'_>,
) -> Result<Decoded> {
    let (object, bytes) = (&*shards.object.clone(), range.end - range.start);
    let (store, shape) = (&call.store, object.code().shape());
    output.restrict(shards.permissions(ShardId::new(0, 0)));
    let meter = store.meter(Stage::Decode, Some(bytes));
    let (mut reader, mut decoders) = (DegradedReader::new(call, shards), Decoders::new());
    let mut digest = (bytes == object.length()).then(envelope::digest);
    let mut budget = store.volume.batch_bytes();
    if !store.volume.is_remote() {
        // Fresh memory costs more than reading into it does, so a short decode takes little.
        budget = (budget as u64).min(bytes / 8) as usize;
    }
    let step = object.batch(budget, shape.total_shards(), 1);
    let mut steps = steps(object, &range, step).peekable();
    let (mut ready, mut filling) = (Batch::default(), Batch::default());
    let mut fetch = |blocks: Option<&Range<u64>>, batch: &mut Batch| {
        let Some(blocks) = blocks else { return Ok(()) };
        batch.cover(blocks.clone());
        reader.fetch(&mut decoders, &demand(object, &range, blocks), batch)
    };
    fetch(steps.peek(), &mut ready)?;
    while let Some(blocks) = steps.next() {
        let next = steps.peek();
        let mut parts = Vec::new();
        for stripe in blocks {
            let pieces = pieces(object, &range, stripe);
            parts.extend(
                pieces.map(|(shard, part)| &ready.part(object, shard, &(stripe..stripe + 1))[part]),
            );
        }
        let mut sum = || {
            let Some(digest) = &mut digest else {
                return Ok(());
            };
            parts.iter().for_each(|part| digest.update(part));
            let (expected, actual) = (object.checksum(), digest.finalize());
            match next.is_none() && actual != expected {
                true => Err(Error::Checksum { expected, actual }),
                false => Ok(()),
            }
        };
        let mut emit = || {
            output.write(parts.iter().copied())?;
            meter.add(parts.iter().map(|part| part.len() as u64).sum());
            Ok(())
        };
        if next.is_none() {
            sum().and_then(|()| emit())?;
        } else {
            // Writing is what a decode waits for, so its thread does nothing else.
            let both = || {
                let (fetched, summed) = rayon::join(|| fetch(next, &mut filling), sum);
                fetched.and(summed)
            };
            overlap(both, emit)?;
        }
        mem::swap(&mut ready, &mut filling);
    }
    let is_met = |shard: &&ShardId| reader.erasures.outage(**shard).is_none();
    Ok(Decoded {
        object: object.clone(),
        bytes,
        read_bytes: reader.payload_read.values().sum(),
        racks_read: reader.payload_read.keys().copied().collect(),
        bypassed: reader.bypassed.iter().filter(is_met).copied().collect(),
        outages: reader.erasures.outage_messages(),
    })
}

/// The stripes that hold `range`, in runs that want the same shards throughout. Only the first and
/// the last stripe can want fewer than all.
fn steps(object: &Object, range: &Range<u64>, step: u64) -> impl Iterator<Item = Range<u64>> {
    let stripe = object.stripe_bytes();
    let first = range.start / stripe;
    let end = match range.is_empty() {
        true => first,
        false => range.end.div_ceil(stripe),
    };
    let second = range.start.div_ceil(stripe).min(end);
    // The blocks of a coupled code's last stripe lie between those of the others.
    let ends_whole = object.layout.grid.is_coupled() && range.end == object.length();
    let last = match ends_whole {
        true => end,
        false => (range.end / stripe).max(second),
    };
    let parts = [first..second, second..last, last..end].into_iter();
    parts.flat_map(move |blocks| runs(blocks, step))
}

/// What must be read of one of the [`steps`].
fn demand(object: &Object, range: &Range<u64>, stripes: &Range<u64>) -> Demand {
    let column = object.extent(stripes).1;
    let is_one = stripes.end == stripes.start + 1;
    let unit = object.layout.grid.unit_of(column).filter(|_| is_one);
    let layers = |part: Range<usize>| match unit {
        Some(unit) if part.len() < column => {
            (part.start / unit) as u64..part.end.div_ceil(unit) as u64
        }
        _ => ALL_LAYERS,
    };
    let pieces = pieces(object, range, stripes.start);
    pieces.map(|(shard, part)| (shard, layers(part))).collect()
}

/// The data shards that hold some of `range` in one stripe, each with that part of its column.
fn pieces(
    object: &Object,
    range: &Range<u64>,
    stripe: u64,
) -> impl Iterator<Item = (ShardId, Range<usize>)> {
    let block = object.extent(&(stripe..stripe + 1)).1;
    let starts = (stripe * object.stripe_bytes()..).step_by(block);
    let shards = object.code().shape().data_ids().zip(starts);
    shards.filter_map(move |(shard, start)| {
        let within = |at: u64| at.saturating_sub(start).min(block as u64) as usize;
        let part = within(range.start)..within(range.end);
        (!part.is_empty()).then_some((shard, part))
    })
}
