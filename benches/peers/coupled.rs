//! The `coupled` family, against ISA-L with a dense matrix of the same size, and against Clay codes.

use clay_codes::ClayCode;
use rackcode::{Code, Family, Loss, Plan, Shape, ShardId};
use smallvec::SmallVec;

use crate::BOTH;
use crate::codes::{code, decoders, default_code, encoder, matrix_of, stripes_for};
use crate::isal::{self, Level};
use crate::race::{Candidate, Row, race};
use crate::stripes::{Arena, Layout, Size, Stripe};

pub fn encode(arena: &mut Arena, level: Level) -> Vec<Row> {
    let [plain, coupled] =
        [Family::Plain, Family::Coupled].map(|family| default_code(family, level.backend));
    let (data, parity) = (plain.shape().data_shards(), plain.shape().parity_shards());
    let matrix = matrix_of(data, parity, |inputs, outputs| {
        plain.encode(inputs, outputs)
    });
    let row = |layout: Layout| {
        let (mut stripes, bytes) = stripes_for(arena, &coupled, layout);
        let peers = isal::candidates(level, data, &matrix, layout.shard_bytes());
        race(
            layout.to_string(),
            &mut stripes,
            bytes,
            encoder(&coupled),
            peers,
        )
    };
    Layout::each(&BOTH).map(row).collect()
}

/// The bytes of `shard` that `plan` reads, end to end.
fn ranges_of(plan: &Plan, id: ShardId, shard: &[u8]) -> Vec<u8> {
    let ranges = plan
        .ranges(id, 0..shard.len() as u64)
        .expect("whole rounds")
        .into_iter();
    ranges
        .flat_map(|range| &shard[range.start as usize..range.end as usize])
        .copied()
        .collect()
}

/// The length of each buffer that `plan` reads, for shards of `len` bytes.
fn range_lens(plan: &Plan, len: usize) -> Vec<usize> {
    let shard = vec![0; len];
    plan.reads()
        .iter()
        .map(|&id| ranges_of(plan, id, &shard).len())
        .collect()
}

/// Rebuilds the shards of a stripe from `lost` on, from its buffers from `reads` on, which come later.
/// The first stripe is given a codeword's ranges, and must come out right.
fn rebuilder<'w>(plan: &Plan, first: &mut Stripe<'_>, lost: usize, reads: usize) -> Candidate<'w> {
    let (plan, count) = (plan.clone(), plan.lost().len());
    let (code, len) = (plan.code(), first.shards()[lost].as_ref().len());
    let mut data = vec![0; len * code.shape().data_shards()];
    fastrand::Rng::with_seed(2).fill(&mut data);
    let shards = code.split(&data).expect("any data can be split");
    let shard = |id: ShardId| &shards[code.shape().index(id).expect("the shard exists")];
    for (buffer, &id) in first.shards()[reads..].iter_mut().zip(plan.reads()) {
        buffer
            .as_mut()
            .copy_from_slice(&ranges_of(&plan, id, shard(id)));
    }
    let right = Vec::from_iter(plan.lost().iter().map(|&id| shard(id).clone()));
    let rebuild = move |stripe: &mut Stripe<'_>| {
        let (shards, ranges) = stripe.shards().split_at_mut(reads);
        plan.rebuild_from_ranges(
            0,
            &ranges[..plan.reads().len()],
            &mut shards[lost..][..count],
        )
        .expect("the buffers match");
    };
    rebuild(first);
    assert!(
        first.take(lost..lost + count) == right,
        "the repair wrote wrong bytes"
    );
    Candidate::each("rackcode", rebuild)
}

/// A stripe holds `k` shards for ISA-L, the lost rack, and the ranges. Speeds count the bytes rebuilt.
pub fn slice_repair(arena: &mut Arena, level: Level) -> Vec<Row> {
    let (code, loss) = (default_code(Family::Coupled, level.backend), Loss::rack(0));
    let plan = code.plan_repair(&loss).expect("the loss is recoverable");
    let (data, lost) = (code.shape().data_shards(), plan.lost().len());
    let row = |layout: Layout| {
        let len = layout.shard_bytes();
        let lens = [vec![len; data + lost], range_lens(&plan, len)].concat();
        let stripes = &mut arena.stripes(layout, layout.stripes(data), &lens);
        let ours = rebuilder(&plan, &mut stripes[0], data, data + lost);
        let (_, peers) = decoders(level, Family::Plain, &loss, stripes);
        race(layout.to_string(), stripes, lost * len, ours, peers)
    };
    Layout::each(&BOTH).map(row).collect()
}

/// Clay takes the data as one buffer, which follows the shards, and copies it into the first of them.
fn clay_encode(arena: &mut Arena, code: &Code, clay: &ClayCode, layout: Layout) -> Row {
    let (shape, len) = (code.shape(), layout.shard_bytes());
    let (data, total) = (shape.data_shards(), shape.total_shards());
    let stripes = &mut arena.stripes(layout, 1, &[vec![len; total], vec![data * len]].concat());
    let ours = Candidate::each("rackcode", |stripe| {
        code.encode_stripe(&mut stripe.shards()[..total])
            .expect("the shards match");
    });
    let peer = Candidate::each("clay-codes", |stripe| {
        let (shards, whole) = stripe.shards().split_at_mut(total);
        let mut shards: SmallVec<[&mut [u8]; 16]> = shards.iter_mut().map(AsMut::as_mut).collect();
        clay.encode_into(whole[0].as_ref(), &mut shards)
            .expect("the shards match");
    });
    race(
        format!("{shape}, encode, {layout}"),
        stripes,
        data * len,
        ours,
        vec![peer],
    )
}

/// A stripe holds the lost shard, our ranges, and then Clay's.
fn clay_repair(arena: &mut Arena, code: &Code, clay: &ClayCode, layout: Layout) -> Row {
    let (shape, len) = (code.shape(), layout.shard_bytes());
    let plan = code
        .plan_repair(&Loss::rack(0))
        .expect("the loss is recoverable");
    let others = Vec::from_iter(1..shape.total_shards());
    let theirs = vec![len / shape.parity_shards(); others.len()];
    let stripes = &mut arena.stripes(
        layout,
        1,
        &[vec![len], range_lens(&plan, len), theirs].concat(),
    );
    let (ours, start) = (
        rebuilder(&plan, &mut stripes[0], 0, 1),
        1 + plan.reads().len(),
    );
    let peer = Candidate::each("clay-codes", |stripe| {
        let helpers = stripe.shards()[start..]
            .iter()
            .map(|shard| Some(shard.as_ref()));
        let helpers: SmallVec<[_; 16]> = [None].into_iter().chain(helpers).collect();
        std::hint::black_box(
            clay.repair_rows(0, &helpers, len)
                .expect("the buffers match"),
        );
    });
    race(
        format!("{shape}, repair, {layout}"),
        stripes,
        len,
        ours,
        vec![peer],
    )
}

pub fn against_clay(arena: &mut Arena, level: Level) -> Vec<Row> {
    let mut rows = Vec::new();
    for (data, parity) in [(4, 2), (8, 4)] {
        let layered = code(
            Shape::reed_solomon(data, parity),
            Family::Coupled,
            level.backend,
        );
        let clay = ClayCode::new_default(data, parity).expect("the shape is valid");
        for layout in Layout::each(&[Size::Cached(64 << 10)]) {
            let unit = layered
                .layer_bytes()
                .min(layout.shard_bytes() / layered.layers());
            let code = layered.with_unit(unit).expect("the unit is valid");
            rows.push(clay_encode(arena, &code, &clay, layout));
            rows.push(clay_repair(arena, &code, &clay, layout));
        }
    }
    rows
}
