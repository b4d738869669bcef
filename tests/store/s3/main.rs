//! Every call, against an S3 server on loopback. `tools/test-s3.sh` starts one and runs these.

mod command;
mod service;

use std::io::{self, Cursor, Read};

use rackcode::store::{
    Error, ErrorKind, Existing, Message, RebuildOptions, RepairOptions, Result, Store,
};
use rackcode::{Code, Loss, Shape, ShardId};
use service::{Answer, Service};

fn code(racks: usize, data_racks: usize, rack_size: usize) -> Code {
    Code::new(Shape::new(racks, data_racks, rack_size, 1).unwrap()).unwrap()
}

fn fill(store: &Store, code: &Code, length: usize, existing: Existing) -> Result<Vec<u8>> {
    let mut file = vec![0; length];
    fastrand::Rng::with_seed(length as u64).fill(&mut file);
    store.encode(code, &file[..], existing).map(|_| file)
}

fn decode(store: &Store) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    store.decode(.., &mut file).map(|_| file)
}

/// Every object in a rack's bucket.
fn contents(service: &Service, rack: usize) -> Vec<(String, Vec<u8>)> {
    let keys = service.listed(rack, "", "Key").into_iter();
    keys.map(|key| (key.clone(), service.request("GET", rack, &key, "")))
        .collect()
}

fn empty(service: &Service, rack: usize) {
    for key in service.listed(rack, "", "Key") {
        service.request("DELETE", rack, &key, "");
    }
}

#[test]
fn every_call_works() {
    let service = Service::new(6);
    let store = service.store();
    let file = fill(&store, &code(6, 4, 5), 2 << 20, Existing::Refuse).unwrap();
    let again = fill(&store, &code(6, 4, 5), 1, Existing::Refuse);
    assert_eq!(again.unwrap_err().kind(), ErrorKind::Exists);
    let originals = [0, 3].map(|rack| contents(&service, rack));
    assert_eq!(originals[0].len(), 5);
    let mut payload = Vec::new();
    store.payload(ShardId::new(0, 0), &mut payload).unwrap();
    assert!(payload[..65_536] == file[..65_536]);

    empty(&service, 0);
    assert_eq!(store.inspect().unwrap().length(), 2 << 20);
    assert_eq!(store.verify().unwrap().missing().len(), 5);
    assert!(decode(&store).unwrap() == file);
    let report = store.repair(&RepairOptions::new()).unwrap();
    assert_eq!(report.cross_rack_bytes(), 12 << 17);

    empty(&service, 0);
    let message = |rack: usize| {
        let mut bytes = Vec::new();
        service.take_log();
        store
            .helper(rack, &Loss::rack(0), &RebuildOptions::new(), &mut bytes)
            .unwrap();
        assert!(
            service
                .take_log()
                .iter()
                .all(|r| r.contains(&service.bucket(rack)))
        );
        Message::reader("test", Cursor::new(bytes))
    };
    let messages = (1..6).map(message).collect();
    store
        .rebuild(&Loss::rack(0), &RebuildOptions::new(), messages)
        .unwrap();
    assert!(
        service
            .take_log()
            .iter()
            .all(|r| r.contains(&service.bucket(0)))
    );

    service.request("PUT", 3, "db.tar/1", "not a shard");
    service.request("PUT", 3, "db.tar/2", "");
    assert_eq!(
        store
            .repair(&RepairOptions::new())
            .unwrap()
            .repaired()
            .len(),
        2
    );
    assert!([0, 3].map(|rack| contents(&service, rack)) == originals);
}

#[test]
fn writes_are_multipart_and_reads_are_ranged() {
    let service = Service::new(2);
    let store = service.store();
    let file = fill(&store, &code(2, 1, 2), 11 << 20, Existing::Refuse).unwrap();
    let parts = service
        .take_log()
        .into_iter()
        .filter(|r| r.contains("partnumber="));
    assert_eq!(parts.count(), 4 * 3);
    let mut bytes = Vec::new();
    let decoded = store.decode(7_000_000..7_000_100, &mut bytes).unwrap();
    assert_eq!(
        (&bytes[..], decoded.read_bytes()),
        (&file[7_000_000..7_000_100], 65_536)
    );
    let gets = Vec::from_iter(
        service
            .take_log()
            .into_iter()
            .filter(|r| r.starts_with("get")),
    );
    assert!(gets.len() == 4 * 2 + 1 && gets.iter().all(|r| r.contains("range: bytes=")));
    empty(&service, 0);
    store.repair(&RepairOptions::new()).unwrap();
    empty(&service, 1);
    assert!(decode(&store).unwrap() == file);
}

#[test]
fn refusals_and_time_outs_are_never_taken_for_a_loss() {
    let service = Service::new(3);
    let file = fill(&service.store(), &code(3, 2, 2), 5_000, Existing::Refuse).unwrap();
    let (store, bucket) = (
        service.store_with(&[("AWS_TIMEOUT", "3s")]),
        service.bucket(0),
    );
    let shard = format!("{bucket}db.tar/0 ");
    for (words, answer, reason) in [
        (&[&bucket[..]][..], Answer::Status(403), "access denied"),
        (&[&bucket], Answer::Status(503), "503"),
        (&["get", &shard], Answer::HangUp, "cannot reach"),
        (
            &["get", &shard, "range: bytes=76-"],
            Answer::Status(403),
            "access denied",
        ),
        (&["get", &shard], Answer::Silence, "timed out"),
    ] {
        service.fail(words, answer);
        service.take_log();
        let error = store.repair(&RepairOptions::new()).unwrap_err();
        assert!(matches!(error, Error::Outage { .. }), "{answer:?}: {error}");
        assert!(error.to_string().contains(reason), "{error}");
        let is_read = |r: &String| r.starts_with("get") || r.starts_with("head");
        assert!(service.take_log().iter().all(is_read));
    }

    service.fail(&[&bucket], Answer::Status(403));
    assert!(matches!(store.verify(), Err(Error::Outage { .. })));
    let replaced = fill(&store, &code(3, 2, 2), 1, Existing::Replace);
    assert!(matches!(replaced, Err(Error::Outage { .. })));
    let mut bytes = Vec::new();
    let decoded = store.decode(.., &mut bytes).unwrap();
    assert!(bytes == file && decoded.outages().len() == 2 && decoded.bypassed().is_empty());
    empty(&service, 1);
    assert!(matches!(decode(&store), Err(Error::Outage { .. })));
    service.fail(&[], Answer::Status(403));
    assert!(matches!(store.inspect(), Err(Error::Outage { .. })));
}

#[test]
fn a_first_shard_is_found_past_many_racks_that_are_down() {
    let service = Service::new(6);
    let file = fill(&service.store(), &code(6, 1, 2), 5_000, Existing::Refuse).unwrap();
    // Only shard 5:1 is left, and every request for a node 0 is refused.
    (0..5).for_each(|rack| empty(&service, rack));
    service.fail(&["db.tar/0"], Answer::Status(403));
    assert!(decode(&service.store()).unwrap() == file);
}

#[test]
fn a_failed_replacement_leaves_the_old_file_or_the_new() {
    let service = Service::new(3);
    let store = service.store();
    let old = fill(&store, &code(3, 1, 2), 5_000, Existing::Refuse).unwrap();
    let replace = || fill(&store, &code(2, 1, 2), 6 << 20, Existing::Replace);

    service.fail(&["partnumber=2", &service.bucket(1)], Answer::Status(403));
    assert!(replace().unwrap_err().to_string().contains("access denied"));
    assert!(decode(&store).unwrap() == old);
    for rack in 0..2 {
        assert_eq!(service.listed(rack, "", "Key").len(), 2);
        assert!(service.listed(rack, "?uploads", "UploadId").is_empty());
    }

    let copy = format!("put {}", service.bucket(1));
    service.fail(&[&copy, "x-amz-copy-source:"], Answer::Status(403));
    assert!(replace().is_err());
    service.heal();
    assert_eq!(decode(&store).unwrap().len(), 6 << 20);
    assert!(store.verify().unwrap().is_unfinished());
    store.repair(&RepairOptions::new()).unwrap();
    assert!(store.verify().unwrap().is_healthy());
    let counts = [0, 1, 2].map(|rack| service.listed(rack, "", "Key").len());
    assert_eq!(counts, [2, 2, 0]);
}

/// An empty input that runs a closure when it is read.
struct Meanwhile<F>(F);

impl<F: FnMut()> Read for Meanwhile<F> {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0();
        Ok(0)
    }
}

#[test]
fn a_live_lock_is_respected_and_a_dead_one_is_taken_over() {
    let (service, code) = (Service::new(2), code(2, 1, 2));
    let store = service.store();
    service.request("PUT", 1, "db.tar/0.rackcode-lock", "a writer that died");
    let rival = Meanwhile(|| {
        let second = fill(&service.store(), &code, 9, Existing::Replace);
        assert!(matches!(second, Err(Error::Busy { .. })), "{second:?}");
    });
    store
        .encode(&code, b"first".chain(rival), Existing::Refuse)
        .unwrap();
    assert_eq!(decode(&store).unwrap(), b"first");
    assert_eq!(service.listed(1, "", "Key"), ["db.tar/0", "db.tar/1"]);
}

#[test]
fn a_writer_that_loses_its_lock_commits_nothing() {
    let (service, code) = (Service::new(2), code(2, 1, 2));
    let store = service.store();
    let old = fill(&store, &code, 100, Existing::Refuse).unwrap();
    let usurper = Meanwhile(|| {
        service.request("PUT", 1, "db.tar/0.rackcode-lock", "another writer");
        std::thread::sleep(std::time::Duration::from_secs(4));
    });
    let result = store.encode(&code, usurper, Existing::Replace);
    assert!(matches!(result, Err(Error::Busy { .. })), "{result:?}");
    assert!(decode(&store).unwrap() == old);
}

#[test]
fn a_missing_bucket_is_a_lost_rack_and_bad_settings_are_refused() {
    let service = Service::new(2);
    let store = service.store();
    let file = fill(&store, &code(2, 1, 2), 100, Existing::Refuse).unwrap();
    empty(&service, 0);
    service.request("DELETE", 0, "", "");
    assert!(decode(&store).unwrap() == file);
    let error = store.repair(&RepairOptions::new()).unwrap_err();
    assert!(error.to_string().contains("no such bucket"), "{error}");

    let settings = [
        ("AWS_ENDPOINT", "http://127.0.0.1:1"),
        ("AWS_ACCESS_KEY_ID", "test"),
        ("AWS_SECRET_ACCESS_KEY", "test"),
        ("AWS_NONSENSE", "1"),
    ];
    for (template, count, words) in [
        ("s3://zone/db", 4, "AWS_NONSENSE"),
        ("s3://zone-{rack}-{node}", 3, "a bucket and a key"),
        ("/local/{rack}/{node}", 3, "s3://"),
    ] {
        let error = Store::s3(template, settings[..count].to_vec()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Usage && error.to_string().contains(words),
            "{error}"
        );
    }
}
