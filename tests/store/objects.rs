//! Stores that hold more than one object, or that more than one writer wants.

use std::fs;
use std::io::{self, Read};
use std::sync::mpsc;
use std::thread;

use rackcode::store::{Error, ErrorKind, Existing, RepairOptions, Store};

use crate::fixture::{Fixture, bytes, decode, default_code, plain, scratch, snapshot};

fn copy_rack(from: &Fixture, to: &Fixture, rack: usize) {
    for node in 0..from.object.code().shape().rack_size() {
        fs::copy(from.path(rack, node), to.path(rack, node)).unwrap();
    }
}

#[test]
fn two_decodable_objects_are_an_error_that_names_both() {
    let code = plain([5, 2, 3, 1]);
    let (fixture, other) = (Fixture::new(&code, 5_000), Fixture::new(&code, 6_000));
    copy_rack(&other, &fixture, 0);
    fixture.assert_decodes();
    copy_rack(&other, &fixture, 3);
    let (store, before) = (&fixture.store, fixture.snapshot());
    let errors = [
        decode(store).unwrap_err(),
        store.verify().unwrap_err(),
        store.inspect().unwrap_err(),
        store.repair(&RepairOptions::new()).unwrap_err(),
    ];
    for error in errors {
        assert_eq!(error.kind(), ErrorKind::Failed);
        for id in [fixture.object.id(), other.object.id()] {
            assert!(error.to_string().contains(&id.to_string()), "{error}");
        }
    }
    assert!(fixture.snapshot() == before);
    store
        .encode(&code, &b"third"[..], Existing::Replace)
        .unwrap();
    assert_eq!(decode(store).unwrap(), b"third");
}

#[test]
fn a_stray_of_a_narrow_code_does_not_take_over_a_damaged_store() {
    let fixture = Fixture::new(&default_code(), 5_000);
    let stray = Fixture::new(&plain([2, 1, 2, 1]), 10);
    (3..6).for_each(|rack| fixture.lose_rack(rack));
    fs::copy(stray.path(0, 0), fixture.path(0, 0)).unwrap();
    assert_eq!(
        decode(&fixture.store).unwrap_err().kind(),
        ErrorKind::Unrecoverable
    );
}

#[test]
fn shards_are_replaced_only_on_request() {
    let fixture = Fixture::new(&default_code(), 5_000);
    let encode = |existing| {
        fixture
            .store
            .encode(&plain([3, 2, 2, 1]), &b"new"[..], existing)
    };
    assert_eq!(
        encode(Existing::Refuse).unwrap_err().kind(),
        ErrorKind::Exists
    );
    fixture.assert_restored();
    encode(Existing::Replace).unwrap();
    assert_eq!(decode(&fixture.store).unwrap(), b"new");
    assert_eq!(fixture.snapshot().len(), 6);
    assert_eq!(fs::read_dir(fixture.dir.path()).unwrap().count(), 3);
}

struct Broken;

impl Read for Broken {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("the tape snapped"))
    }
}

#[test]
fn a_failed_input_leaves_the_store_as_it_was() {
    let fixture = Fixture::new(&default_code(), 5_000);
    let fresh = fixture.dir.path().join("new/store");
    for store in [&fixture.store, &Store::new(&fresh).unwrap()] {
        let input = io::repeat(1).take(5 << 20).chain(Broken);
        let error = store
            .encode(&default_code(), input, Existing::Replace)
            .unwrap_err();
        assert!(error.to_string().contains("the tape snapped"));
        fixture.assert_restored();
    }
    assert!(!fixture.dir.path().join("new").exists());
}

/// An empty input that says when it is read, and waits for leave to end.
struct Gate(mpsc::Sender<()>, mpsc::Receiver<()>);

impl Read for Gate {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.send(()).unwrap();
        let _ = self.1.recv();
        Ok(0)
    }
}

#[test]
fn a_second_writer_is_turned_away_and_readers_are_not() {
    let fixture = Fixture::new(&default_code(), 5_000);
    let ((arrive, arrived), (release, released)) = (mpsc::channel(), mpsc::channel());
    let (store, code) = (&fixture.store, default_code());
    thread::scope(|scope| {
        let input = b"first".chain(Gate(arrive, released));
        let first = scope.spawn(|| store.encode(&code, input, Existing::Replace));
        arrived.recv().unwrap();
        let second = store.encode(&plain([2, 1, 2, 1]), &b"second"[..], Existing::Replace);
        let repair = store.repair(&RepairOptions::new());
        let meanwhile = decode(store);
        drop(release);
        assert!(matches!(second, Err(Error::Busy { .. })), "{second:?}");
        assert!(matches!(repair, Err(Error::Busy { .. })), "{repair:?}");
        assert!(meanwhile.unwrap() == fixture.file);
        first.join().unwrap().unwrap();
    });
    assert_eq!(decode(store).unwrap(), b"first");
}

#[test]
fn racing_writers_leave_one_whole_file() {
    let dir = scratch();
    let store = Store::new(dir.path()).unwrap();
    let files = [1, 2, 3].map(|seed| bytes(seed, 30_000));
    let codes = [[4, 2, 3, 1], [3, 1, 2, 1], [4, 2, 3, 1]].map(plain);
    store
        .encode(&codes[0], &files[0][..], Existing::Refuse)
        .unwrap();
    thread::scope(|scope| {
        for (code, file) in codes.iter().zip(&files) {
            let (store, files) = (&store, &files);
            scope.spawn(move || {
                for _ in 0..30 {
                    let _ = store.encode(code, &file[..], Existing::Replace);
                    let _ = store.repair(&RepairOptions::new());
                    assert!(
                        decode(store)
                            .ok()
                            .is_none_or(|found| files.contains(&found))
                    );
                }
            });
        }
    });
    let health = store.verify().unwrap();
    assert!(health.is_healthy() && files.contains(&decode(&store).unwrap()));
    assert_eq!(
        snapshot(dir.path()).len(),
        health.object().code().shape().total_shards()
    );
}
