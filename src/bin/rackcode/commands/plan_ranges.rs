//! The byte ranges that a `slice` plan reads from the payloads of a store.

use std::ops::Range;

use rackcode::{Plan, ShardId};
use serde_json::{Value, json};

use crate::output::words;

/// A longer list would take more memory than any reader of a report expects.
const MOST_LISTED: u64 = 100_000;

pub struct Ranges {
    /// `None` if they are too many.
    listed: Option<Vec<(ShardId, Range<u64>)>>,
}

impl Ranges {
    pub fn new(plan: &Plan, payload_bytes: u64) -> rackcode::Result<Self> {
        let (round, layers) = (
            plan.code().granularity() as u64,
            plan.code().layers() as u64,
        );
        let (rounds, rest) = (payload_bytes / round, payload_bytes % round);
        // The last round has a smaller unit.
        let last = (rest > 0)
            .then(|| plan.with_unit((rest / layers) as usize))
            .transpose()?;
        let mut listed: Vec<(ShardId, Range<u64>)> = Vec::new();
        for &shard in plan.reads() {
            let mut each = plan.ranges(shard, 0..round)?;
            let mut repeats = rounds;
            if each.first() == Some(&(0..round)) {
                (each[0].end, repeats) = (rounds * round, rounds.min(1));
            }
            let tail = last
                .as_ref()
                .map(|last| last.ranges(shard, 0..rest))
                .transpose()?;
            let whole = (0..repeats).flat_map(|index| each.iter().map(move |range| (index, range)));
            for (index, range) in whole.chain(tail.iter().flatten().map(|range| (rounds, range))) {
                let range = index * round + range.start..index * round + range.end;
                match listed.last_mut() {
                    Some((other, last)) if (*other, last.end) == (shard, range.start) => {
                        last.end = range.end
                    }
                    _ => listed.push((shard, range)),
                }
                if listed.len() as u64 > MOST_LISTED {
                    return Ok(Self { listed: None });
                }
            }
        }
        Ok(Self {
            listed: Some(listed),
        })
    }

    pub fn describe(&self) -> String {
        let Some(listed) = &self.listed else {
            return format!("more than {MOST_LISTED}, too many to list");
        };
        let bytes: u64 = listed
            .iter()
            .map(|(_, range)| range.end - range.start)
            .sum();
        match bytes.checked_div(listed.len() as u64) {
            Some(mean) => format!(
                "{}, of {} on average; --json lists them",
                listed.len(),
                words::bytes(mean)
            ),
            None => "none".to_owned(),
        }
    }

    pub fn to_json(&self) -> Value {
        let one = |(shard, range): &(ShardId, Range<u64>)| {
            json!([shard.rack, shard.node, range.start, range.end - range.start])
        };
        json!({ "ranges": self.listed.as_ref().map(|listed| Value::from_iter(listed.iter().map(one))) })
    }
}
