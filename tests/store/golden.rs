//! What each format version wrote is read, repaired and written the same for good.

use std::fs;
use std::path::{Path, PathBuf};

use rackcode::store::{Existing, Message, RebuildOptions, Store};
use rackcode::{Family, Loss, Plan, ShardId};

use crate::by_the_document::read_shard;
use crate::fixture::{Fixture, scratch, snapshot};

pub const STORES: [(&str, usize); 17] = [
    ("plain-8", 5_000),
    ("plain-8-blocks", 133_001),
    ("plain-16", 1_000),
    ("plain-24", 1_000),
    ("plain-40", 1_000),
    ("rotating-8", 36_000),
    ("tower-120", 1_000),
    ("tower-840", 1_000),
    ("tower-9240", 8_000),
    ("plain-8-v2-reed-solomon", 5_000),
    ("plain-8-v2-cauchy", 1_000),
    ("plain-8-v2-vandermonde", 1_000),
    ("plain-8-v2-shortened", 1_000),
    ("plain-8-v2-short-rows", 1_000),
    ("rotating-8-v2-reed-solomon", 36_000),
    ("coupled-8-v2-default", 5_000),
    ("coupled-8-v2-rounds", 217_001),
];
const WITH_MESSAGES: [&str; 6] = [
    "coupled-8-v2-default",
    "plain-8",
    "plain-8-v2-reed-solomon",
    "plain-24",
    "rotating-8",
    "tower-120",
];

fn home(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/golden")
        .join(name)
}

pub fn copy_of(name: &str) -> Fixture {
    let (dir, originals) = (scratch(), snapshot(&home(name)));
    for (path, bytes) in &originals {
        let path = dir.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    let (_, length) = STORES.iter().find(|store| store.0 == name).unwrap();
    let store = Store::new(dir.path()).unwrap();
    Fixture {
        file: (0..*length).map(|at| (at % 251) as u8).collect(),
        object: store.inspect().unwrap(),
        dir,
        store,
        originals,
    }
}

/// A shard's blocks, cut out of its file.
fn payload(fixture: &Fixture, shard: ShardId) -> Vec<u8> {
    let file = fs::read(fixture.path(shard.rack, shard.node)).unwrap();
    if fixture.object.code().family() == Family::Coupled {
        return read_shard(&file, shard.rack, shard.node).payload;
    }
    let blocks =
        file[fixture.block_at(0)..file.len() - 24].chunks(fixture.object.block_bytes() + 8);
    blocks
        .flat_map(|block| &block[..block.len() - 8])
        .copied()
        .collect()
}

#[test]
fn golden_stores_decode_and_repair() {
    for (name, _) in STORES {
        let fixture = copy_of(name);
        let code = fixture.object.code();
        assert!(name.starts_with(&format!("{}-{}", code.family(), code.field().degree())));
        assert!(fixture.store.verify().unwrap().is_healthy(), "{name}");
        assert_eq!(
            fixture.object.format_version(),
            1 + u32::from(name.contains("-v2-"))
        );
        match code.shape().spare_racks() {
            0 => (0..code.shape().distance() - 1).for_each(|node| fixture.lose(0, node)),
            _ => fixture.lose_rack(0),
        }
        fixture.assert_recovers();
    }
}

#[test]
fn their_descriptors_give_the_same_payloads() {
    for (name, _) in STORES {
        let (golden, dir) = (copy_of(name), scratch());
        let (store, code) = (Store::new(dir.path()).unwrap(), golden.object.code());
        let object = store
            .encode(code, &golden.file[..], Existing::Refuse)
            .unwrap();
        assert_eq!(object.checksum(), golden.object.checksum());
        let again = Fixture {
            originals: snapshot(dir.path()),
            file: Vec::new(),
            dir,
            store,
            object,
        };
        for shard in code.shape().shard_ids() {
            assert!(
                payload(&again, shard) == payload(&golden, shard),
                "{name} {shard}"
            );
        }
    }
}

#[test]
fn golden_plans_give_the_golden_messages_which_rebuild_a_rack() {
    for name in WITH_MESSAGES {
        let fixture = copy_of(name);
        let bytes = fs::read(home(name).join("rack-1.plan")).unwrap();
        let plan = Plan::from_bytes(&bytes).unwrap();
        assert_eq!(plan.to_bytes(), bytes);
        // A coupled store's only round is its last, which has a smaller unit.
        let unit = fixture.object.payload_bytes() as usize / plan.code().layers();
        let plan = match plan.code().family() {
            Family::Coupled => plan.with_unit(unit).unwrap(),
            _ => plan,
        };
        let mut messages = Vec::new();
        for helper in plan.helpers() {
            let shards = Vec::from_iter(helper.reads().iter().map(|&s| payload(&fixture, s)));
            let mut body = vec![0; helper.message_len(shards[0].len())];
            helper.run(&shards, &mut body).unwrap();
            let path = home(name).join(format!("from-{}.message", helper.rack()));
            let golden = fs::read(&path).unwrap();
            assert!(
                golden[fixture.block_at(0) + 38..golden.len() - 8] == body,
                "{path:?}"
            );
            messages.push(Message::file(path));
        }
        fixture.lose_rack(1);
        let options = RebuildOptions::new().scheme(plan.scheme());
        fixture
            .store
            .rebuild(&Loss::rack(1), &options, messages)
            .unwrap();
        fixture.assert_restored();
    }
}
