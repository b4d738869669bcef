//! A helper rack's half of a repair: from its own shards to its message.

use std::fs::File;
use std::io::{self, Read, Write};
use std::mem;
use std::ops::Range;
use std::path::Path;
use std::slice;

use super::plans::{demand, plan_whole, span};
use crate::store::call::Call;
use crate::store::error::{Error, Result};
use crate::store::format::envelope::SHARD_MAGIC;
use crate::store::format::grid::runs;
use crate::store::format::message::{MessageHeader, chunks};
use crate::store::read::batch::Batch;
use crate::store::read::decoders::Decoders;
use crate::store::read::degraded::DegradedReader;
use crate::store::read::shards::Shards;
use crate::store::report::Sent;
use crate::store::survey::{Depth, Look};
use crate::store::write::output::{self, Output};
use crate::store::{Existing, RebuildOptions, Stage, Store, overlap};
use crate::{Loss, Plan, ShardId};

impl Store {
    /// Writes what `rack` sends toward the repair of `loss`, and reads no other rack. If the plan
    /// leaves the rack out, the message is a header alone.
    ///
    /// Every helper and the [rebuild](Self::rebuild) must be given the same `loss` and scheme.
    /// Damage in the rack that `loss` does not name is decoded around, if the rack can do so alone.
    ///
    /// # Errors
    /// [`Error::Shard`] if it cannot. The message then lacks its end, and a
    /// rebuild refuses it.
    pub fn helper(
        &self,
        rack: usize,
        loss: &Loss,
        options: &RebuildOptions,
        output: impl Write,
    ) -> Result<Sent> {
        output::to_stream(output, |output| {
            self.call(|call| send(call, rack, loss, options, output))
        })
    }

    /// [`helper`](Self::helper) to a file, which is replaced whole or not at all. A device or a
    /// FIFO is written in place.
    ///
    /// # Errors
    /// Those of `helper`, and [`Error::Io`] if the file is a shard.
    pub fn helper_file(
        &self,
        rack: usize,
        loss: &Loss,
        options: &RebuildOptions,
        output: &Path,
    ) -> Result<Sent> {
        if is_shard(output) {
            let reason = "it is a shard, which a message must not replace";
            return Err(Error::io("write to", output)(io::Error::other(reason)));
        }
        // A FIFO is opened first, so that its reader sees an end if this helper fails.
        output::to_file(output, Existing::Replace, |output| {
            self.call(|call| send(call, rack, loss, options, output))
        })
    }
}

fn open_rack(
    call: &Call,
    rack: usize,
    loss: &Loss,
    options: &RebuildOptions,
) -> Result<(Shards, Plan)> {
    let survey = call.survey(Look::hasty(Depth::Shards).within(vec![rack]))?;
    let chosen = survey.choose()?;
    chosen.object.code().shape().index(ShardId::new(rack, 0))?;
    survey.require_no_successor(&chosen.object)?;
    survey.warn_of_others(&chosen);
    let plan = plan_whole(&chosen.object, loss, options.scheme)?;
    Ok((Shards::new(survey, chosen.object), plan))
}

fn send(
    call: &Call,
    rack: usize,
    loss: &Loss,
    options: &RebuildOptions,
    output: &mut Output<'_>,
) -> Result<Sent> {
    let (shards, plan) = open_rack(call, rack, loss, options)?;
    let (object, plan) = (&shards.object.clone(), &plan);
    output.restrict(shards.permissions(ShardId::new(rack, 0)));
    let header = MessageHeader::new(object, plan, rack);
    let header_bytes = header.to_bytes();
    output.write([&header_bytes[..]])?;
    let mut sent = Sent {
        object: (**object).clone(),
        read_bytes: call.read_bytes(),
        scheme: plan.scheme(),
        plan_id: plan.id(),
        is_helper: plan.helper(rack).is_some(),
        payload_bytes: 0,
        message_bytes: header_bytes.len() as u64,
    };
    let Some(helper) = plan.helper(rack) else {
        return Ok(sent);
    };

    let (reads, span) = (helper.reads(), span(object, plan));
    let meter = call
        .store
        .meter(Stage::Help, Some(object.total_payload(reads.len())));
    let step = object.batch(call.store.volume.batch_bytes(), 4 * reads.len(), span);
    let mut steps = runs(0..object.stripes(), step).peekable();
    let mut reader = DegradedReader::new(call, shards);
    let (mut decoders, wanted) = (Decoders::new(), demand(plan, slice::from_ref(helper))?);
    let mut fetch = |blocks: Option<&Range<u64>>, batch: &mut Batch| {
        let Some(blocks) = blocks else { return Ok(()) };
        batch.cover(blocks.clone());
        reader.fetch_within_racks(&mut decoders, &wanted, batch)
    };
    let (mut ready, mut filling, mut message) = (Batch::default(), Batch::default(), Vec::new());
    fetch(steps.peek(), &mut ready)?;
    while let Some(blocks) = steps.next() {
        let emit = || {
            for stretch in object.stretches(&blocks) {
                let plan = stretch.plan(plan)?;
                let helper = plan.helper(rack).unwrap_or(helper);
                let shards = ready.parts(object, reads, &stretch.stripes);
                message.resize(helper.message_len_at(stretch.offset, stretch.length), 0);
                helper.run_at(stretch.offset, &shards, &mut message)?;
                let chunks = chunks(object, helper, span, &stretch);
                let bodies = chunks.iter().map(|chunk| &message[chunk.bytes.clone()]);
                let checksums: Vec<_> = (chunks.iter().zip(bodies.clone()))
                    .map(|(chunk, body)| header.checksum(chunk, body))
                    .collect();
                output.write(bodies.zip(&checksums).flat_map(|(body, sum)| [body, sum]))?;
                sent.payload_bytes += message.len() as u64;
                sent.message_bytes += (message.len() + checksums.as_flattened().len()) as u64;
            }
            Ok(())
        };
        let next = steps.peek();
        overlap(|| fetch(next, &mut filling), emit)?;
        meter.add((object.extent(&blocks).1 * reads.len()) as u64);
        mem::swap(&mut ready, &mut filling);
    }
    sent.read_bytes = call.read_bytes();
    Ok(sent)
}

fn is_shard(path: &Path) -> bool {
    let mut magic = [0; 8];
    let mut read = || File::open(path)?.read_exact(&mut magic);
    path.is_file() && read().is_ok() && magic == SHARD_MAGIC
}
