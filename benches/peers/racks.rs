//! Repairing a whole rack from messages, against ISA-L decoding it from `k` shards.
//!
//! Speeds count the bytes rebuilt. A stripe holds `k` surviving shards, the lost rack, the other
//! shards that helpers read, and then the messages.

use rackcode::{Family, Loss, Plan, PlanOptions, Scheme, ShardId};
use smallvec::SmallVec;

use crate::BOTH;
use crate::codes::{decoders, default_code};
use crate::isal::Level;
use crate::race::{Candidate, Row, race};
use crate::stripes::{Arena, Layout, Stripe};

const LOST_RACK: usize = 0;

/// The part of a repair that is timed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Timed {
    Rebuild,
    HelpersAndRebuild,
}

struct Repair {
    plan: Plan,
    /// The shards of a stripe, in order.
    ids: Vec<ShardId>,
    /// Where the lost rack starts.
    lost: usize,
    /// For each helper, the places of the shards that it reads.
    reads: Vec<Vec<usize>>,
}

impl Repair {
    fn new(family: Family, scheme: Scheme, level: Level) -> Self {
        let (code, loss) = (default_code(family, level.backend), Loss::rack(LOST_RACK));
        let plan = code
            .plan_repair_with(&loss, &PlanOptions::new().scheme(scheme))
            .expect("the scheme applies");
        let mut ids = code
            .decoder(&loss)
            .expect("the loss is recoverable")
            .reads()
            .to_vec();
        let lost = ids.len();
        ids.extend(plan.lost());
        let mut place = |id: &ShardId| {
            ids.iter().position(|known| known == id).unwrap_or_else(|| {
                ids.push(*id);
                ids.len() - 1
            })
        };
        let reads = plan
            .helpers()
            .iter()
            .map(|helper| helper.reads().iter().map(&mut place).collect())
            .collect();
        Self {
            plan,
            ids,
            lost,
            reads,
        }
    }

    fn lens(&self, shard_bytes: usize) -> Vec<usize> {
        let messages = self
            .plan
            .helpers()
            .iter()
            .map(|helper| helper.message_len(shard_bytes));
        self.ids
            .iter()
            .map(|_| shard_bytes)
            .chain(messages)
            .collect()
    }

    fn help(&self, stripe: &mut Stripe<'_>) {
        let (shards, messages) = stripe.split(self.ids.len());
        for ((helper, reads), message) in self.plan.helpers().iter().zip(&self.reads).zip(messages)
        {
            let reads: SmallVec<[_; 8]> = reads.iter().map(|&place| &shards[place]).collect();
            helper
                .run(&reads, message.as_mut())
                .expect("the shards match");
        }
    }

    fn rebuild(&self, stripe: &mut Stripe<'_>) {
        let (shards, messages) = stripe.shards().split_at_mut(self.ids.len());
        let lost = &mut shards[self.lost..][..self.plan.lost().len()];
        self.plan
            .rebuild(messages, &[[]; 0], lost)
            .expect("the shards match");
    }

    /// Fills the stripe with a codeword, and panics unless the repair brings its rack back.
    fn check(&self, stripe: &mut Stripe<'_>) {
        let (code, data) = (self.plan.code(), stripe.take(0..self.lost).concat());
        let shards = code.split(&data).expect("any data can be split");
        for (shard, &id) in stripe.shards().iter_mut().zip(&self.ids) {
            shard
                .as_mut()
                .copy_from_slice(&shards[code.shape().index(id).expect("the shard exists")]);
        }
        let lost = self.lost..self.lost + self.plan.lost().len();
        let expected = stripe.take(lost.clone());
        self.help(stripe);
        self.rebuild(stripe);
        assert!(
            stripe.take(lost) == expected,
            "the repair wrote wrong bytes"
        );
    }
}

pub fn repair(
    arena: &mut Arena,
    level: Level,
    family: Family,
    scheme: Scheme,
    timed: Timed,
) -> Vec<Row> {
    let repair = &Repair::new(family, scheme, level);
    let row = |layout: Layout| {
        let len = layout.shard_bytes();
        let stripes = &mut arena.stripes(layout, layout.stripes(repair.lost), &repair.lens(len));
        repair.check(&mut stripes[0]);
        let (_, peers) = decoders(level, Family::Plain, &Loss::rack(LOST_RACK), stripes);
        let ours = Candidate::each("rackcode", |stripe| {
            if timed == Timed::HelpersAndRebuild {
                repair.help(stripe);
            }
            repair.rebuild(stripe);
        });
        race(
            layout.to_string(),
            stripes,
            repair.plan.lost().len() * len,
            ours,
            peers,
        )
    };
    Layout::each(&BOTH).map(row).collect()
}
