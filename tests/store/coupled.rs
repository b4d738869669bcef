//! Stores of coupled codes, whose stripes take a block from each unit of a round.

use std::fs;

use rackcode::store::{Error, Existing, Repair, RepairOptions, Store, suited_unit};
use rackcode::{Code, Family, Loss, Scheme, ShardId};

use crate::fixture::{Fixture, code, coupled, decode, ids, scratch, snapshot};
use crate::messages::{messages, rebuild};

/// The small code has four layers, and three of these blocks in a unit.
const BLOCK: usize = 16 << 10;
const COLUMN: usize = 4 * BLOCK;
const ROUND: usize = 3 * COLUMN;

/// It has four data shards, and repairs a rack from half of six shards.
fn small() -> Code {
    coupled([4, 2, 3, 1], 3 * BLOCK)
}

fn repair_missing(fixture: &Fixture) -> Repair {
    let options = RepairOptions::new().only_missing(true);
    fixture.store.repair(&options).unwrap()
}

#[track_caller]
fn assert_range(fixture: &Fixture, start: usize, length: usize) -> u64 {
    let (start, mut bytes) = (start.min(fixture.file.len()), Vec::new());
    let end = fixture.file.len().min(start + length);
    let decoded = fixture.store.decode(start as u64..end as u64, &mut bytes);
    assert!(bytes == fixture.file[start..end], "{start}..{end}");
    decoded.unwrap().read_bytes()
}

#[test]
fn every_call_works_at_each_edge_of_a_block_a_column_and_a_round() {
    let edges = [BLOCK, COLUMN, ROUND, ROUND + BLOCK, ROUND + 2 * COLUMN];
    let lengths = edges.into_iter().flat_map(|edge| [4 * edge, 4 * edge + 1]);
    for (index, length) in [0, 1, 1_000].into_iter().chain(lengths).enumerate() {
        let (fixture, rack) = (Fixture::new(&small(), length), index % 4);
        let payload = length.div_ceil(16) as u64 * 4;
        assert_eq!(fixture.object.payload_bytes(), payload);
        assert_eq!(fixture.object.block_bytes(), BLOCK);
        let size = fs::metadata(fixture.path(0, 0)).unwrap().len();
        assert_eq!(fixture.object.shard_bytes(), size);
        assert!(fixture.store.verify().unwrap().is_healthy());

        fixture.lose_rack(rack);
        for start in [0, BLOCK - 1, 3 * COLUMN - 1, length.saturating_sub(5)] {
            assert_range(&fixture, start, 3);
            assert_range(&fixture, start, 5 * COLUMN);
        }
        let foretold = fixture.store.repair(&RepairOptions::new().dry_run(true));
        assert_eq!(foretold.unwrap().cross_rack_bytes(), 3 * payload);
        assert_eq!(fixture.assert_recovers().cross_rack_bytes(), 3 * payload);
        fixture.lose_rack(rack);
        assert_eq!(repair_missing(&fixture).cross_rack_bytes(), 3 * payload);
        fixture.assert_restored();

        fixture.lose_rack(rack);
        let sent = messages(&fixture, rack, &Loss::rack(rack), None);
        let rebuilt = rebuild(&fixture.store, &Loss::rack(rack), None, &sent).unwrap();
        assert_eq!(rebuilt.cross_rack_bytes(), 3 * payload);
        fixture.assert_restored();
    }
}

#[test]
fn any_shape_and_any_unit_survive_each_kind_of_loss() {
    // Phantoms, a quad and Reed-Solomon; units of a byte, of a prime, and with no round divisor.
    for (shape, unit, length) in [
        ([5, 3, 3, 1], 1, 2_001),
        ([8, 4, 2, 1], 4_099, 300_000),
        ([6, 4, 1, 0], 10_000, 700_001),
        ([4, 2, 5, 2], 7, 999),
    ] {
        let (fixture, [_, _, size, parity]) = (Fixture::new(&coupled(shape, unit), length), shape);
        let part = Loss::shards((0..=parity).map(|node| ShardId::new(1, node)));
        for (loss, scheme) in [(&part, None), (&part, Some(Scheme::Aggregate))] {
            (0..=parity).for_each(|node| fixture.lose(1, node));
            let sent = messages(&fixture, 1, loss, scheme);
            rebuild(&fixture.store, loss, scheme, &sent).unwrap();
            fixture.assert_restored();
        }
        (0..=parity).for_each(|node| fixture.lose(1, node));
        assert_eq!(repair_missing(&fixture).schemes(), [Scheme::Slice]);
        for racks in [[0, 1], [1, 2]] {
            racks.into_iter().for_each(|rack| fixture.lose_rack(rack));
            fixture.assert_recovers();
        }
        fixture.lose(0, size - 1);
        fixture.assert_recovers();
    }
}

#[test]
fn the_payloads_are_the_librarys_shards_round_by_round() {
    let (code, fixture) = (small(), Fixture::new(&small(), 4 * (ROUND + COLUMN + 400)));
    let payload = |shard: ShardId| {
        let mut payload = Vec::new();
        fixture.store.payload(shard, &mut payload).unwrap();
        payload
    };
    let last = code.with_unit((COLUMN + 400) / 4).unwrap();
    for (code, round) in [(&code, 0..ROUND), (&last, ROUND..ROUND + COLUMN + 400)] {
        let cut = |shard: ShardId| payload(shard)[round.clone()].to_vec();
        let data = Vec::from_iter(code.shape().data_ids().map(cut));
        let mut parity = vec![vec![0; round.len()]; code.shape().parity_shards()];
        code.encode(&data, &mut parity).unwrap();
        assert!(parity.into_iter().eq(code.shape().parity_ids().map(cut)));
    }
}

#[test]
fn a_bad_block_in_a_slice_makes_a_repair_plan_again_and_one_outside_is_not_read() {
    let fixture = Fixture::new(&small(), 4 * 2 * ROUND);
    let plan = small().plan_repair(&Loss::rack(0)).unwrap();
    let helper = plan.reads()[0];
    let ranges = plan.ranges(helper, 0..ROUND as u64).unwrap();
    for block in (1..12).step_by(3) {
        let is_read = ranges
            .iter()
            .any(|range| range.contains(&((block * BLOCK) as u64)));
        fixture.spoil_block(helper.rack, helper.node, block);
        fixture.lose_rack(0);
        let repair = repair_missing(&fixture);
        assert_eq!(repair.replans(), usize::from(is_read));
        assert_eq!(repair.bypassed(), Vec::from_iter(is_read.then_some(helper)));
        // Only that stripe costs more than its three columns.
        assert!(repair.read_bytes() < (3 * 2 * ROUND + 2 * COLUMN) as u64);

        fixture.lose_rack(0);
        let sent = messages(&fixture, 0, &Loss::rack(0), None);
        rebuild(&fixture.store, &Loss::rack(0), None, &sent).unwrap();
        let health = fixture.store.verify().unwrap();
        assert_eq!(health.damage(helper).unwrap().to_string(), "block 1 is bad");
        assert_eq!(fixture.assert_recovers().repaired(), [helper]);
    }
}

#[test]
fn a_helper_reads_only_its_slices_even_around_a_lost_node() {
    let fixture = Fixture::new(&small(), 4 * ROUND);
    for is_degraded in [false, true] {
        if is_degraded {
            fixture.lose(2, 0);
        }
        let sent = fixture
            .store
            .helper(2, &Loss::rack(0), &Default::default(), Vec::new());
        let sent = sent.unwrap();
        assert_eq!(sent.payload_bytes(), ROUND as u64);
        assert!((ROUND..ROUND + 2_000).contains(&(sent.read_bytes() as usize)));
    }
}

#[test]
fn damage_costs_only_its_stripes() {
    let fixture = Fixture::new(&small(), 4 * (ROUND + 2 * COLUMN));
    // Every shard has a bad block, and each of the first three stripes has four.
    (0..12).for_each(|shard| fixture.spoil_block(shard / 3, shard % 3, shard));
    assert_eq!(fixture.assert_recovers().repaired().len(), 12);

    // Only the last stripe has the last block.
    for shard in 0..5 {
        fixture.edit(shard / 3, shard % 3, |file| file.truncate(file.len() - 25));
    }
    (0..5).for_each(|shard| fixture.spoil_block(2 + shard / 3, shard % 3, 12));
    fixture.assert_recovers();

    fs::rename(fixture.path(0, 0), fixture.path(3, 2)).unwrap();
    fixture.spoil_block(0, 1, 7);
    assert_eq!(
        fixture.assert_recovers().repaired(),
        ids(&[(0, 0), (0, 1), (3, 2)])
    );

    // Stripe 1 loses three racks, each in a layer of its own.
    (0..9).for_each(|shard| fixture.spoil_block(shard / 3, shard % 3, 1 + shard / 3 * 3));
    let error = decode(&fixture.store).unwrap_err();
    assert!(matches!(error, Error::Lost { stripe: 1, .. }), "{error}");
    assert_range(&fixture, 8 * COLUMN, usize::MAX / 2);
}

#[test]
fn a_small_read_takes_one_block_and_a_degraded_one_what_it_must() {
    let fixture = Fixture::new(&small(), 4 * ROUND);
    let start = 4 * COLUMN + BLOCK + 100;
    assert_eq!(assert_range(&fixture, start, 4096), BLOCK as u64);
    fixture.lose(0, 0);
    assert_eq!(assert_range(&fixture, start, 4096), 2 * BLOCK as u64);
    fixture.lose_rack(0);
    assert!(assert_range(&fixture, start, 4096) <= 4 * COLUMN as u64);
}

#[test]
fn a_unit_that_would_take_too_much_memory_is_refused() {
    let dir = scratch();
    let store = Store::new(dir.path()).unwrap();
    let error = store.encode(&coupled([6, 4, 5, 1], 2 << 20), &b"x"[..], Existing::Refuse);
    let error = error.unwrap_err().to_string();
    assert!(error.contains("at most 1118481 bytes"), "{error}");
    assert!(snapshot(dir.path()).is_empty());

    for (shape, unit) in [
        ([4, 2, 3, 1], 256),
        ([6, 4, 5, 1], 256),
        ([12, 8, 5, 1], 16),
    ] {
        assert_eq!(suited_unit(&code(Family::Coupled, shape)), unit << 10);
    }
}
