//! What the fuzz targets share: codes, losses and whole repairs.

use arbitrary::Arbitrary;
use rackcode::{Code, Error, Family, Helper, Loss, Matrix, Plan, Shape, ShardId};

/// Seeded bytes. Every operation is linear, so the fuzzer gains nothing by choosing them.
pub fn random(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

/// A shape and a family.
#[derive(Arbitrary, Debug)]
pub struct CodeChoice {
    numbers: [u8; 4],
    family: u8,
    layers: u8,
}

impl CodeChoice {
    /// The code, with at most about `max_shards` shards, or None if its family refuses the shape.
    pub fn build(&self, max_shards: usize) -> Option<Code> {
        let [racks, data, size, parity] = self.numbers.map(usize::from);
        // Racks of one node take a third of the cases.
        let size = 1 + (size % 48).saturating_sub(16);
        // Towers are slow to build, and above four racks too slow to fuzz.
        let (family, most_racks) = match self.family % 8 {
            0 => (Family::Tower, 3 + usize::from(self.family == 0)),
            1 | 2 => (Family::Rotating, max_shards / size),
            3..=5 => (Family::Coupled, max_shards / size),
            _ => (Family::Plain, max_shards / size),
        };
        let racks = 2 + racks % (most_racks.max(3) - 1);
        let (parity, is_whole) = (parity % size, parity >= 128);
        let most = (racks * (size - parity)).min(racks * size - 1);
        let shape = match is_whole {
            true => Shape::new(racks, 1 + data % (most / (size - parity)), size, parity),
            false => Shape::with_data_shards(racks, 1 + data % most, size, parity),
        };
        let mut builder = Code::builder(shape.expect("a shape within the limits")).family(family);
        if let (Family::Plain, 1, Some(&matrix)) =
            (family, size, Matrix::ALL.get(usize::from(self.layers % 4)))
        {
            builder = builder.matrix(matrix);
        }
        if family == Family::Coupled {
            builder = builder.unit(1 + usize::from(self.family / 8).pow(2) / 8);
        }
        let layers = 1 + usize::from(self.layers % 32);
        match builder.max_layers(layers).build() {
            Err(Error::Shape { .. }) if matches!(family, Family::Tower | Family::Coupled) => None,
            Err(Error::Parameter { .. }) if (family, layers) == (Family::Coupled, 1) => None,
            code => Some(code.expect("a code")),
        }
    }
}

/// Some nodes of one rack that are gone.
#[derive(Arbitrary, Debug)]
pub struct Outage {
    rack: u8,
    whole: bool,
    nodes: u32,
    wanted: bool,
}

/// The loss, and every shard that it takes away.
pub fn loss(shape: Shape, outages: &[Outage]) -> (Loss, Vec<ShardId>) {
    let (mut loss, mut gone) = (Loss::new(), Vec::new());
    for outage in outages {
        let nodes =
            (0..shape.rack_size()).filter(|node| outage.whole || outage.nodes >> node & 1 == 1);
        let shards = nodes.map(|node| ShardId::new(usize::from(outage.rack) % shape.racks(), node));
        gone.extend(shards.clone());
        loss = if outage.wanted {
            loss.and_shards(shards)
        } else {
            loss.unavailable_shards(shards)
        };
    }
    gone.sort_unstable();
    gone.dedup();
    (loss, gone)
}

/// Every shard of a stripe whose shards hold so many symbols.
pub fn stripe(code: &Code, symbols: usize) -> Vec<Vec<u8>> {
    let len = symbols * code.granularity() * code.shape().data_shards();
    code.split(&random(len, symbols as u64)).expect("a stripe")
}

/// The shards `ids`.
pub fn pick<'a>(code: &Code, shards: &'a [Vec<u8>], ids: &[ShardId]) -> Vec<&'a [u8]> {
    let shard = |&id: &ShardId| &shards[code.shape().index(id).expect("a shard")][..];
    ids.iter().map(shard).collect()
}

/// Runs `plan` from messages and from ranges, checks every byte that it rebuilds, and returns the bytes of its messages.
pub fn repair(plan: &Plan, shards: &[Vec<u8>]) -> usize {
    let (code, len) = (plan.code(), shards[0].len());
    let message = |helper: &Helper| {
        let mut message = vec![0xa5; helper.message_len(len)];
        helper
            .run(&pick(code, shards, helper.reads()), &mut message)
            .expect("a message");
        message
    };
    let messages: Vec<Vec<u8>> = plan.helpers().iter().map(message).collect();
    let mut lost = vec![vec![0xa5; len]; plan.lost().len()];
    plan.rebuild(&messages, &pick(code, shards, plan.survivors()), &mut lost)
        .expect("a rebuild");
    assert!(lost == pick(code, shards, plan.lost()), "{plan:?}");

    let read = |&id: &ShardId| {
        let (shard, ranges) = (pick(code, shards, &[id])[0], plan.ranges(id, 0..len as u64));
        let ranges = ranges.expect("ranges").into_iter();
        Vec::from_iter(
            ranges
                .flat_map(|range| &shard[range.start as usize..range.end as usize])
                .copied(),
        )
    };
    let mut again = vec![vec![0xa5; len]; lost.len()];
    plan.rebuild_from_ranges(
        0,
        &Vec::from_iter(plan.reads().iter().map(read)),
        &mut again,
    )
    .expect("a rebuild from ranges");
    assert!(again == lost, "{plan:?}");
    messages.iter().map(Vec::len).sum()
}
