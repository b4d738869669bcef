//! No writer destroys an object that it was not asked to replace, and a rack that cannot be written
//! holds up no more than it must.

use std::fs;
use std::io::Cursor;
use std::path::PathBuf;

use rackcode::Loss;
use rackcode::store::{Error, ErrorKind, Existing, Message, RebuildOptions, RepairOptions, Store};

use crate::fixture::{Fixture, decode, default_code, ids, plain, scratch, snapshot};

fn beside(fixture: &Fixture, rack: usize, node: usize, suffix: &str) -> PathBuf {
    fixture
        .path(rack, node)
        .with_extension(format!("shard.rackcode-{suffix}"))
}

/// A store with its own object in racks 0 and 1 and another in racks 2 and 3. Each is enough.
fn halves() -> Fixture {
    let code = plain([4, 2, 3, 1]);
    let (fixture, other) = (Fixture::new(&code, 5_000), Fixture::new(&code, 6_000));
    for id in code.shape().shard_ids().filter(|id| id.rack >= 2) {
        fs::copy(other.path(id.rack, id.node), fixture.path(id.rack, id.node)).unwrap();
    }
    fixture
}

#[track_caller]
fn assert_holds_two(fixture: &Fixture) {
    let before = fixture.snapshot();
    let repair = fixture.store.repair(&RepairOptions::new());
    for error in [decode(&fixture.store).unwrap_err(), repair.unwrap_err()] {
        assert!(matches!(error, Error::TwoObjects { .. }), "{error}");
    }
    assert!(fixture.snapshot() == before);
}

#[test]
fn an_object_counts_though_its_headers_are_bad() {
    for rack in [0, 2] {
        let fixture = halves();
        (0..2).for_each(|node| fixture.edit(rack, node, |bytes| bytes[20] ^= 1));
        assert_holds_two(&fixture);
    }
}

#[test]
fn an_object_counts_though_its_racks_are_swapped() {
    let fixture = halves();
    let rack = |name: &str| fixture.dir.path().join(name);
    for (from, to) in [("rack-2", "away"), ("rack-3", "rack-2"), ("away", "rack-3")] {
        fs::rename(rack(from), rack(to)).unwrap();
    }
    assert_holds_two(&fixture);
}

#[test]
fn a_stale_staged_shard_does_not_make_its_object_the_newer() {
    let fixture = halves();
    fs::rename(fixture.path(3, 2), beside(&fixture, 3, 2, "new")).unwrap();
    assert_holds_two(&fixture);
}

#[test]
fn a_store_whose_names_overlap_is_left_alone() {
    let (dir, code) = (scratch(), default_code());
    let store = |name: &str| Store::new(dir.path().join(name)).unwrap();
    let (neighbour, ours) = (store("d1{rack}/{node}"), store("d{rack}/{node}"));
    neighbour
        .encode(&code, &b"theirs"[..], Existing::Refuse)
        .unwrap();
    fs::rename(
        dir.path().join("d15/4"),
        dir.path().join("d15/4.rackcode-new"),
    )
    .unwrap();
    let before = snapshot(dir.path());
    for existing in [Existing::Refuse, Existing::Replace] {
        ours.encode(&code, &b"ours"[..], existing).unwrap();
        ours.repair(&RepairOptions::new()).unwrap();
    }
    let after = snapshot(dir.path());
    assert!(
        before
            .iter()
            .all(|(path, bytes)| after.get(path) == Some(bytes))
    );
    assert_eq!(decode(&ours).unwrap(), b"ours");
}

fn messages_for_rack_0(fixture: &Fixture) -> Vec<Message> {
    let message = |rack| {
        let (mut bytes, options) = (Vec::new(), RebuildOptions::new());
        fixture
            .store
            .helper(rack, &Loss::rack(0), &options, &mut bytes)
            .unwrap();
        Message::reader("message", Cursor::new(bytes))
    };
    (1..6).map(message).collect()
}

#[test]
fn a_rebuild_overwrites_a_rack_of_another_object_only_on_request() {
    let [fixture, other] = [5_000, 6_000].map(|length| Fixture::new(&default_code(), length));
    let rebuild = |from: &Fixture, existing| {
        let options = RebuildOptions::new().existing(existing);
        fixture
            .store
            .rebuild(&Loss::rack(0), &options, messages_for_rack_0(from))
    };
    let error = rebuild(&other, Existing::Refuse).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Exists);
    assert!(error.to_string().contains(&other.object.id().to_string()));
    fixture.assert_restored();

    // Beside a sound shard, foreign ones are damage like any other.
    fs::copy(other.path(0, 1), fixture.path(0, 1)).unwrap();
    rebuild(&fixture, Existing::Refuse).unwrap();
    fixture.assert_restored();

    rebuild(&other, Existing::Replace).unwrap();
    assert_eq!(
        fs::read(fixture.path(0, 0)).unwrap(),
        fs::read(other.path(0, 0)).unwrap()
    );
}

#[test]
fn helpers_and_rebuilds_do_not_undo_a_committed_replacement() {
    let [old, new] = [5_000, 6_000].map(|length| Fixture::new(&default_code(), length));
    let stale = messages_for_rack_0(&old);
    for id in default_code().shape().shard_ids() {
        fs::copy(
            new.path(id.rack, id.node),
            beside(&old, id.rack, id.node, "new"),
        )
        .unwrap();
    }
    fs::rename(beside(&old, 0, 0, "new"), old.path(0, 0)).unwrap();
    let (loss, options) = (Loss::rack(0), RebuildOptions::new());
    let errors = [
        old.store
            .helper(1, &loss, &options, Vec::new())
            .unwrap_err(),
        old.store.rebuild(&loss, &options, stale).unwrap_err(),
    ];
    assert!(
        errors
            .iter()
            .all(|error| error.to_string().contains("run `repair`"))
    );
    old.store.repair(&RepairOptions::new()).unwrap();
    assert!(old.snapshot() == new.originals);
}

#[test]
fn an_old_rack_that_cannot_be_cleared_stops_a_replacement_before_it_starts() {
    let fixture = Fixture::new(&default_code(), 5_000);
    fs::create_dir(beside(&fixture, 5, 0, "lock")).unwrap();
    let replaced = fixture
        .store
        .encode(&plain([5, 3, 5, 1]), &b"new"[..], Existing::Replace);
    let error = replaced.unwrap_err();
    assert!(
        matches!(error, Error::Io { .. }) && error.to_string().contains("rack-5"),
        "{error}"
    );
    fixture.assert_restored();
}

#[test]
fn a_repair_mends_what_it_can_write_and_names_the_rest() {
    let fixture = Fixture::new(&default_code(), 5_000);
    fixture.lose_rack(3);
    [(1, 1), (2, 2), (2, 4)]
        .into_iter()
        .for_each(|(rack, node)| fixture.lose(rack, node));
    let obstacles = [
        beside(&fixture, 1, 0, "lock"),
        beside(&fixture, 2, 2, "tmp"),
    ];
    obstacles
        .iter()
        .for_each(|path| fs::create_dir(path).unwrap());
    match fixture.store.repair(&RepairOptions::new()) {
        Err(Error::Unwritten {
            repaired,
            unwritten,
            ..
        }) => {
            assert_eq!((repaired.len(), &unwritten), (6, &ids(&[(1, 1), (2, 2)])));
            assert_eq!(fixture.store.verify().unwrap().missing(), unwritten);
        }
        other => panic!("{other:?}"),
    }
    obstacles
        .iter()
        .for_each(|path| fs::remove_dir(path).unwrap());
    fixture.assert_recovers();
}

#[test]
fn a_message_does_not_replace_a_shard() {
    let (fixture, options) = (Fixture::new(&default_code(), 5_000), RebuildOptions::new());
    let sent = fixture
        .store
        .helper_file(1, &Loss::rack(0), &options, &fixture.path(1, 0));
    assert!(sent.unwrap_err().to_string().contains("it is a shard"));
    fixture.assert_restored();
}

#[cfg(unix)]
#[test]
fn two_racks_in_one_directory_are_refused() {
    let fixture = Fixture::new(&default_code(), 5_000);
    fixture.lose_rack(2);
    std::os::unix::fs::symlink("rack-3", fixture.dir.path().join("rack-2")).unwrap();
    let (store, before) = (&fixture.store, fixture.snapshot());
    let errors = [
        store.repair(&RepairOptions::new()).unwrap_err(),
        store
            .encode(&default_code(), &b"new"[..], Existing::Replace)
            .unwrap_err(),
    ];
    assert!(
        errors
            .iter()
            .all(|error| error.to_string().contains("shards 2:0 and 3:0"))
    );
    assert!(fixture.snapshot() == before);
}
