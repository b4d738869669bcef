//! Times a code in memory, with no disk or checksum in the way.
//!
//! Each thread of the pool works on a stripe of its own, and their rates are added. Every rebuilt
//! shard is compared with the original, so a fast wrong answer is an error.

use std::time::{Duration, Instant};

use rackcode::{Code, Decoder, Family, Loss, Plan, PlanOptions, Scheme, Shape, ShardId};
use serde_json::{Value, json};

use crate::failure::{Failure, Result};

const MAX_STRIPE_MEMORY: u64 = 2 << 30;

/// How many nodes of one rack can be lost: all, unless the shape has no spare rack.
pub fn most_of_a_rack(shape: Shape) -> usize {
    shape.rack_size().min(shape.distance() - 1)
}

/// Bytes a second.
#[derive(Clone, Copy, Default)]
pub struct Throughput {
    /// Of data encoded.
    pub encode: f64,
    /// Of data restored, with as many data racks lost as can be.
    pub decode: f64,
    /// Of shards rebuilt when rack 0 loses all that it can, counting every helper's work and the rebuilder's.
    pub repair: f64,
}

impl Throughput {
    pub fn to_json(self) -> Value {
        json!({
            "encode_bytes_per_second": self.encode as u64,
            "decode_bytes_per_second": self.decode as u64,
            "repair_bytes_per_second": self.repair as u64,
        })
    }
}

/// A code with its plans made, so that only the coding is timed.
pub struct Workload {
    code: Code,
    shard_bytes: usize,
    decoder: Decoder,
    plan: Plan,
}

impl Workload {
    /// Work on shards of `shard_bytes`, rounded up to whole symbols, or to whole rounds of a
    /// coupled code. Its unit is cut down if a round would be longer than a shard.
    pub fn new(code: &Code, shard_bytes: u64) -> Result<Self> {
        let shape = code.shape();
        let threads = rayon::current_num_threads();
        let most = MAX_STRIPE_MEMORY / (shape.total_shards() * threads) as u64;
        if !(1..=most).contains(&shard_bytes) {
            return Err(Failure::usage(format!(
                "invalid shard length: {} shards on each of {threads} threads allow 1 to {most} bytes, not {shard_bytes}",
                shape.total_shards()
            )));
        }
        let code = &match code.family() {
            Family::Coupled if code.granularity() as u64 > shard_bytes => {
                code.with_unit((shard_bytes as usize).div_ceil(code.layers()))?
            }
            _ => code.clone(),
        };
        let shard_bytes = (shard_bytes as usize).next_multiple_of(code.granularity());
        let in_racks = shape.spare_racks().min(shape.data_racks()) * shape.rack_size();
        let gone = shape.shard_ids().take(in_racks.max(most_of_a_rack(shape)));
        let (lost_data, gone): (Vec<_>, Vec<_>) = gone.partition(|&shard| shape.is_data(shard));
        let in_rack = Loss::shards(shape.shard_ids().take(most_of_a_rack(shape)));
        let options = PlanOptions::new().length(shard_bytes as u64);
        Ok(Self {
            code: code.clone(),
            shard_bytes,
            decoder: code.decoder(&Loss::shards(lost_data).unavailable_shards(gone))?,
            plan: code.plan_repair_with(&in_rack, &options)?,
        })
    }

    pub fn shard_bytes(&self) -> usize {
        self.shard_bytes
    }

    pub fn scheme(&self) -> Scheme {
        self.plan.scheme()
    }

    /// Runs each of the three jobs for about `duration`.
    pub fn measure(&self, duration: Duration) -> Result<Throughput> {
        let mut total = Throughput::default();
        for rates in rayon::broadcast(|_| self.measure_one_stripe(duration)) {
            let rates = rates?;
            total.encode += rates.encode;
            total.decode += rates.decode;
            total.repair += rates.repair;
        }
        Ok(total)
    }

    fn measure_one_stripe(&self, duration: Duration) -> Result<Throughput> {
        let shape = self.code.shape();
        let mut data = zeros(shape.data_shards() * self.shard_bytes)?;
        fastrand::Rng::with_seed(0).fill(&mut data);
        let data: Vec<&[u8]> = data.chunks(self.shard_bytes).collect();
        let mut parity = self.buffers(shape.parity_shards())?;
        let encodes = rate(duration, || self.code.encode(&data, &mut parity))?;

        let parity = parity.iter().map(Vec::as_slice);
        let mut stripe: Vec<(ShardId, &[u8])> = shape.data_ids().zip(data).collect();
        stripe.extend(shape.parity_ids().zip(parity));
        stripe.sort_unstable_by_key(|&(shard, _)| shard);
        let pick = |shards: &[ShardId]| -> Vec<&[u8]> {
            let position = |shard: &ShardId| shard.rack * shape.rack_size() + shard.node;
            shards
                .iter()
                .map(|shard| stripe[position(shard)].1)
                .collect()
        };

        let reads = pick(self.decoder.reads());
        let mut decoded = self.buffers(self.decoder.lost().len())?;
        let decodes = rate(duration, || self.decoder.run(&reads, &mut decoded))?;

        let helpers = self.plan.helpers();
        let inputs: Vec<_> = helpers.iter().map(|helper| pick(helper.reads())).collect();
        let mut messages: Vec<_> = helpers
            .iter()
            .map(|helper| zeros(helper.message_len(self.shard_bytes)))
            .collect::<Result<_>>()?;
        let survivors = pick(self.plan.survivors());
        let mut rebuilt = self.buffers(self.plan.lost().len())?;
        let repairs = rate(duration, || {
            for ((helper, shards), message) in helpers.iter().zip(&inputs).zip(&mut messages) {
                helper.run(shards, message)?;
            }
            self.plan.rebuild(&messages, &survivors, &mut rebuilt)
        })?;

        if decoded != pick(self.decoder.lost()) || rebuilt != pick(self.plan.lost()) {
            let backend = self.code.backend();
            return Err(Failure::failed(format!(
                "back end {backend} rebuilt wrong bytes"
            )));
        }
        let bytes = |shards: usize| (shards * self.shard_bytes) as f64;
        Ok(Throughput {
            encode: encodes * bytes(shape.data_shards()),
            decode: decodes * bytes(shape.data_shards()),
            repair: repairs * bytes(rebuilt.len()),
        })
    }

    fn buffers(&self, count: usize) -> Result<Vec<Vec<u8>>> {
        (0..count).map(|_| zeros(self.shard_bytes)).collect()
    }
}

/// Fails where the process may not have that much memory, and does not abort.
fn zeros(length: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(length).map_err(|_| {
        Failure::failed(format!(
            "there is not enough memory for another {length} bytes; use shorter shards or fewer threads"
        ))
    })?;
    bytes.resize(length, 0);
    Ok(bytes)
}

/// Runs of `job` a second, from the median run, so that page faults and neighbours count little.
fn rate(duration: Duration, mut job: impl FnMut() -> rackcode::Result<()>) -> Result<f64> {
    // Short jobs are timed several at once, so that reading the clock costs nothing.
    const SHORTEST_SAMPLE: Duration = Duration::from_micros(200);
    let started = Instant::now();
    let (mut rates, mut runs) = (Vec::new(), 1u32);
    while rates.is_empty() || started.elapsed() < duration {
        let sample = Instant::now();
        (0..runs).try_for_each(|_| job())?;
        match sample.elapsed() {
            taken if taken < SHORTEST_SAMPLE => runs = runs.saturating_mul(2),
            taken => rates.push(f64::from(runs) / taken.as_secs_f64()),
        }
    }
    rates.sort_unstable_by(f64::total_cmp);
    Ok(rates[rates.len() / 2])
}
