//! Disks that are slow, that time out, or that change under a call.

use std::sync::Mutex;
use std::time::Duration;

use super::*;
use crate::store::{Error, ErrorKind, Notice, RepairOptions};

fn impatient(is_remote: bool, file: &[u8]) -> Memory {
    let memory = encoded(is_remote, &code(6, 4, 5), file);
    memory.state().patience = Some(Duration::from_millis(20));
    memory
}

fn hang(memory: &Memory, shards: impl IntoIterator<Item = (usize, usize)>, from: u64) {
    memory.state().hanging = shards
        .into_iter()
        .map(|(rack, node)| (path(rack, node), from..u64::MAX))
        .collect();
}

/// Each call would wait for good, if it waited.
#[test]
fn a_shard_that_never_answers_holds_up_no_call_that_can_do_without() {
    let file = bytes(1, 200_000);
    for is_remote in [false, true] {
        // A parity shard, the first shard asked, a rack, and a shard whose header does answer.
        let rack = Vec::from_iter((0..5).map(|node| (0, node)));
        for (shards, from) in [
            (vec![(5, 4)], 0),
            (vec![(0, 0)], 0),
            (rack, 0),
            (vec![(0, 0)], 1),
        ] {
            let memory = impatient(is_remote, &file);
            let originals = memory.state().files();
            hang(&memory, shards.clone(), from);
            let mut start = Vec::new();
            let decoded = store(&memory).decode(..4096, &mut start).unwrap();
            assert_eq!(start, file[..4096]);
            assert!(
                decoded
                    .outages()
                    .iter()
                    .any(|(s, _)| shards.contains(&(s.rack, s.node)))
            );
            if from == 0 {
                lose_rack(&memory, 2);
                store(&memory)
                    .repair(&RepairOptions::new().only_missing(true))
                    .unwrap();
                assert!(memory.state().files() == originals);
            }
            hang(&memory, [], 0);
        }
    }
}

#[test]
fn a_shard_that_hangs_amid_its_slice_is_gone_around() {
    let shape = Shape::new(4, 2, 4, 2).unwrap();
    let code = Code::builder(shape)
        .family(crate::Family::Coupled)
        .build()
        .unwrap();
    let file = bytes(5, 4 * 4 * 4096);
    let memory = encoded(false, &code, &file);
    memory.state().patience = Some(Duration::from_millis(20));
    let (originals, loss) = (memory.state().files(), Loss::rack(0));
    // The slice is the first and the last unit, of four blocks of 1 KiB each.
    for block in [0, 12] {
        memory.state().hanging = vec![(path(2, 0), 1 + block * 1032..16 * 1032)];
        lose_rack(&memory, 0);
        let messages = helpers_messages(&memory, &loss, &[1, 2, 3]);
        store(&memory)
            .rebuild(&loss, &RebuildOptions::new(), messages())
            .unwrap();
        assert!(memory.state().files() == originals);
        lose_rack(&memory, 0);
        let repair = store(&memory)
            .repair(&RepairOptions::new().only_missing(true))
            .unwrap();
        assert!(
            repair
                .outages()
                .iter()
                .any(|(shard, _)| *shard == ShardId::new(2, 0))
        );
        assert!(memory.state().files() == originals);
    }
    hang(&memory, [], 0);
}

#[test]
fn slow_shards_that_are_needed_are_waited_for() {
    let file = bytes(2, 200_000);
    for from in [0, 1] {
        let memory = impatient(false, &file);
        lose_rack(&memory, 0);
        lose_rack(&memory, 1);
        hang(&memory, [(4, 0), (4, 1)], from);
        std::thread::scope(|scope| {
            let decoded = scope.spawn(|| decode(&memory));
            std::thread::sleep(Duration::from_millis(300));
            hang(&memory, [], 0);
            assert!(decoded.join().unwrap().unwrap() == file);
        });
    }
}

#[test]
fn one_thread_for_coding_still_reads_many_disks_at_once() {
    let memory = impatient(false, &bytes(3, 200_000));
    memory.state().delay = Duration::from_millis(20);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let watched = memory.clone();
    let store = store(&memory).with_progress(move |progress| {
        if progress.done == 0 {
            watched.state().most_waiting = 0;
        }
    });
    assert!(pool.install(|| store.verify()).unwrap().is_healthy());
    assert!(memory.state().most_waiting > 4);
}

#[test]
fn failed_reads_never_prove_a_loss() {
    let memory = encoded(false, &code(4, 2, 3), &bytes(4, 20_000));
    for from in [0, 1_000] {
        let dead = (3..12).map(|index| (path(index / 3, index % 3), from..4_000));
        memory.state().bad_sectors = dead.collect();
        let store = store(&memory);
        let errors = [
            decode(&memory).unwrap_err(),
            store.verify().unwrap_err(),
            store.repair(&RepairOptions::new()).unwrap_err(),
        ];
        assert_eq!(errors.map(|error| error.kind()), [ErrorKind::Outage; 3]);
    }
}

#[test]
fn a_store_that_is_replaced_halfway_through_the_survey_is_said_to_have_changed() {
    let code = code(6, 4, 5);
    let start = encoded(true, &code, b"old");
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    for verifies in [false, true] {
        let memory = start.fork();
        store(&memory)
            .encode(&code, &b"new"[..], Existing::Replace)
            .unwrap();
        memory.state().rewind_until(&start.state(), path(3, 0));
        let outcome = pool.install(|| match verifies {
            true => store(&memory).verify().map(drop),
            false => decode(&memory).map(|file| assert_eq!(file, b"new")),
        });
        assert!(
            matches!(outcome, Err(Error::Changed { .. })) || !verifies && outcome.is_ok(),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_read_opens_known_names_and_lists_nothing() {
    for is_remote in [false, true] {
        let memory = encoded(is_remote, &code(6, 4, 5), &bytes(5, 200_000));
        store(&memory).decode(..4096, std::io::sink()).unwrap();
        let state = memory.state();
        assert!(state.touched.iter().all(|path| path.extension().is_some()));
        // On S3 each name is a request, and so is each read but the first of a file.
        assert!(!is_remote || state.touched.len() + state.operations - 2 * 30 <= 45);
    }
}

#[test]
fn a_lock_that_stays_is_told_of() {
    let (memory, notices) = (Memory::new(true), Arc::new(Mutex::new(Vec::new())));
    memory.state().keeps_locks = true;
    let heard = Arc::clone(&notices);
    let store = store(&memory).with_notices(move |notice| heard.lock().unwrap().push(notice));
    store
        .encode(&code(3, 2, 3), &b"file"[..], Existing::Refuse)
        .unwrap();
    let notices = notices.lock().unwrap();
    assert!(
        matches!(notices[..], [Notice::LockLeft { .. }, _, _]),
        "{notices:?}"
    );
}

#[test]
fn an_interrupted_repair_of_swapped_racks_loses_no_shard() {
    // With no shard to spare, the loss of any one would show.
    let (code, file) = (code(3, 2, 2), bytes(6, 3_000));
    let repair = |store: &Store| store.repair(&RepairOptions::new());
    for is_remote in [false, true] {
        let start = encoded(is_remote, &code, &file);
        let originals = start.state().files();
        lose_rack(&start, 2);
        for rack in [0, 1] {
            start.state().remove_tree(&path(rack, 1));
            start.state().edit(&path(rack, 0), |bytes| {
                bytes.clone_from(&originals[&path(1 - rack, 0)])
            });
        }
        let mishaps = [Mishap::Error, Mishap::PowerLoss];
        at_every_point(&start, &mishaps, 1, repair, |memory, _, label| {
            assert!(decode(&memory).unwrap() == file, "{label}");
            repair(&store(&memory)).unwrap();
            assert!(memory.state().files() == originals, "{label}");
        });
    }
}
