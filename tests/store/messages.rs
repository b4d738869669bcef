//! A repair across machines: `helper` in each rack, and `rebuild` from the messages alone.

use std::fs;
use std::io::Cursor;

use rackcode::store::{Error, ErrorKind, Message, RebuildOptions, Repair, Result, Store};
use rackcode::{Family, Loss, Scheme};

use crate::fixture::{Fixture, code, default_code, ids, plain, scratch, snapshot};

fn options(scheme: Option<Scheme>) -> RebuildOptions {
    scheme
        .into_iter()
        .fold(RebuildOptions::new(), RebuildOptions::scheme)
}

fn message(fixture: &Fixture, rack: usize, loss: &Loss, scheme: Option<Scheme>) -> Vec<u8> {
    let mut bytes = Vec::new();
    let sent = fixture
        .store
        .helper(rack, loss, &options(scheme), &mut bytes)
        .unwrap();
    assert_eq!(sent.message_bytes(), bytes.len() as u64);
    bytes
}

/// The messages of all racks but `lost`.
pub fn messages(
    fixture: &Fixture,
    lost: usize,
    loss: &Loss,
    scheme: Option<Scheme>,
) -> Vec<Vec<u8>> {
    let racks = (0..fixture.object.code().shape().racks()).filter(|&rack| rack != lost);
    racks
        .map(|rack| message(fixture, rack, loss, scheme))
        .collect()
}

pub fn rebuild(
    store: &Store,
    loss: &Loss,
    scheme: Option<Scheme>,
    messages: &[Vec<u8>],
) -> Result<Repair> {
    let named = messages.iter().cloned().enumerate().rev();
    let named =
        named.map(|(index, bytes)| Message::reader(format!("m{index}"), Cursor::new(bytes)));
    store.rebuild(loss, &options(scheme), named.collect())
}

#[test]
fn a_rack_is_rebuilt_where_there_is_no_shard() {
    let codes = [
        default_code(),
        plain([4, 2, 7, 2]),
        code(Family::Rotating, [6, 4, 5, 1]),
        code(Family::Tower, [4, 2, 3, 1]),
    ];
    for code in codes {
        for length in [0, 1, 1_500_001] {
            let (fixture, elsewhere) = (Fixture::new(&code, length), scratch());
            let messages = messages(&fixture, 1, &Loss::rack(1), None);
            let store = Store::new(elsewhere.path()).unwrap();
            rebuild(&store, &Loss::rack(1), None, &messages).unwrap();
            let mut expected = fixture.originals;
            expected.retain(|path, _| path.starts_with("rack-1"));
            assert!(snapshot(elsewhere.path()) == expected);
        }
    }
}

#[test]
fn messages_are_the_plans_figure_within_one_percent() {
    for (family, shards) in [(Family::Plain, 12), (Family::Rotating, 10)] {
        let fixture = Fixture::new(&code(family, [6, 4, 5, 1]), 32_000_000);
        fixture.lose_rack(2);
        let messages = messages(&fixture, 2, &Loss::rack(2), None);
        let (measured, planned) = (
            messages.iter().map(Vec::len).sum::<usize>(),
            shards * 2_000_000,
        );
        assert!(
            (planned..planned * 101 / 100).contains(&measured),
            "{measured}"
        );
        let report = rebuild(&fixture.store, &Loss::rack(2), None, &messages).unwrap();
        assert!((planned..measured).contains(&(report.cross_rack_bytes() as usize)));
        fixture.assert_restored();
    }
}

#[test]
fn survivors_several_racks_and_unavailable_shards() {
    let fixture = Fixture::new(&default_code(), 1_100_000);
    let lost = [(1, 0), (1, 2), (1, 3), (4, 1), (4, 4)];
    lost.iter()
        .for_each(|&(rack, node)| fixture.lose(rack, node));
    let loss = Loss::shards(ids(&lost)).unavailable_shards(ids(&[(0, 0)]));
    let messages = Vec::from_iter((0..6).map(|rack| message(&fixture, rack, &loss, None)));
    assert_eq!(
        rebuild(&fixture.store, &loss, None, &messages)
            .unwrap()
            .repaired(),
        ids(&lost)
    );
    fixture.assert_restored();
}

#[test]
fn a_rack_that_is_left_out_sends_a_header_that_may_be_dropped() {
    let fixture = Fixture::new(&default_code(), 100_000);
    let (loss, scheme) = (Loss::rack(0), Some(Scheme::Aggregate));
    let mut messages = messages(&fixture, 0, &loss, scheme);
    for count in [5, 4] {
        fixture.lose_rack(0);
        assert_eq!(messages.len(), count);
        rebuild(&fixture.store, &loss, scheme, &messages).unwrap();
        fixture.assert_restored();
        messages.retain(|message| message.len() > 200);
    }
    fixture.lose(3, 3);
    rebuild(&fixture.store, &Loss::shards(ids(&[(3, 3)])), None, &[]).unwrap();
    fixture.assert_restored();
}

#[test]
fn a_wrong_message_is_named_and_nothing_is_written() {
    let fixture = Fixture::new(&default_code(), 2_200_000);
    let (other, loss) = (Fixture::new(&default_code(), 2_200_000), Loss::rack(0));
    fixture.lose_rack(0);
    let (good, before) = (messages(&fixture, 0, &loss, None), fixture.snapshot());
    let check = |words: &[&str], edit: &dyn Fn(&mut Vec<Vec<u8>>)| {
        let mut messages = good.clone();
        edit(&mut messages);
        let error = rebuild(&fixture.store, &loss, None, &messages).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Failed);
        assert!(
            words.iter().all(|word| error.to_string().contains(word)),
            "{error}"
        );
        assert!(fixture.snapshot() == before && !fixture.dir.path().join("rack-0").exists());
    };
    check(&["rack 3", "missing"], &|all| drop(all.remove(2)));
    check(&["m2", "m5", "repeated"], &|all| all.push(all[2].clone()));
    check(&["m2", "header"], &|all| all[2][20] ^= 1);
    check(&["m2", "chunk 0"], &|all| all[2][500] ^= 1);
    check(&["m2", "chunk 2"], &|all| *all[2].last_mut().unwrap() ^= 1);
    check(&["m2", "truncated"], &|all| all[2].truncate(200_000));
    check(&["m2", "follow its end"], &|all| all[2].push(0));
    check(&["m2", "empty"], &|all| all[2].clear());
    check(&["m2", "a shard, not a message"], &|all| {
        all[2] = fs::read(fixture.path(3, 0)).unwrap()
    });
    check(&["m4 from rack 5 is foreign"], &|all| {
        all[4] = message(&other, 5, &loss, None)
    });
    check(&["m2", "another plan"], &|all| {
        all[2] = message(&fixture, 3, &Loss::rack(1), None)
    });
    check(&["m0", "(aggregate)"], &|all| {
        all[0] = message(&fixture, 1, &loss, Some(Scheme::Aggregate))
    });
}

#[test]
fn messages_for_another_object_than_the_survivors_are_foreign() {
    let [fixture, other] = [1, 2].map(|length| Fixture::new(&default_code(), length));
    let loss = Loss::shards(ids(&[(0, 0), (0, 1)]));
    let error = rebuild(
        &fixture.store,
        &loss,
        None,
        &messages(&other, 0, &loss, None),
    );
    assert!(error.unwrap_err().to_string().contains("foreign"));
    fixture.assert_restored();
}

#[test]
fn a_helper_makes_up_for_its_own_damage_or_says_that_it_cannot() {
    let (fixture, loss) = (Fixture::new(&default_code(), 2_200_000), Loss::rack(0));
    let clean = message(&fixture, 1, &loss, None);
    fixture.spoil_block(1, 0, 0);
    fixture.spoil_block(1, 2, 1);
    assert!(message(&fixture, 1, &loss, None) == clean);
    fixture.spoil_block(1, 3, 1);
    let output = fixture.dir.path().join("message");
    let error = fixture
        .store
        .helper_file(1, &loss, &RebuildOptions::new(), &output)
        .unwrap_err();
    assert!(matches!(error, Error::Shard { .. }), "{error}");
    assert!(!output.exists());
}

#[cfg(target_os = "linux")]
#[test]
fn fifos_may_be_written_one_after_another_in_any_order() {
    // Each message is larger than a pipe and its queue together.
    let (fixture, dir) = (Fixture::new(&plain([3, 2, 2, 1]), 20 << 20), scratch());
    fixture.lose_rack(0);
    let fifo = |rack: usize| dir.path().join(format!("from-{rack}"));
    for rack in [1, 2] {
        rustix::fs::mkfifoat(rustix::fs::CWD, fifo(rack), rustix::fs::Mode::RWXU).unwrap();
    }
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for rack in [2, 1] {
                fixture
                    .store
                    .helper_file(rack, &Loss::rack(0), &RebuildOptions::new(), &fifo(rack))
                    .unwrap();
            }
        });
        let messages = [1, 2].map(|rack| Message::file(fifo(rack)));
        fixture
            .store
            .rebuild(&Loss::rack(0), &RebuildOptions::new(), messages.into())
            .unwrap();
    });
    fixture.assert_restored();
}

#[test]
fn messages_in_files() {
    let (fixture, dir) = (Fixture::new(&default_code(), 1_200_000), scratch());
    fixture.lose_rack(5);
    let path = |rack: usize| dir.path().join(rack.to_string());
    let rebuild = || {
        let messages = (0..5).map(|rack| Message::file(path(rack)));
        fixture
            .store
            .rebuild(&Loss::rack(5), &RebuildOptions::new(), messages.collect())
    };
    for rack in 0..5 {
        assert!(
            rebuild()
                .unwrap_err()
                .to_string()
                .contains("cannot open message")
        );
        fixture
            .store
            .helper_file(rack, &Loss::rack(5), &RebuildOptions::new(), &path(rack))
            .unwrap();
    }
    rebuild().unwrap();
    fixture.assert_restored();
}
