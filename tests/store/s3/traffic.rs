//! What commands ask of the service in the default shape, as the proxy counts it.

use std::time::Duration;

use serde_json::{Value, json};

use crate::proxy::Request;
use crate::random;
use crate::service::{Server, Service};

/// Two blocks to a shard.
const LENGTH: usize = 2 << 20;
const PAYLOAD: u64 = LENGTH as u64 / 16;

fn filled() -> (Service, Vec<u8>) {
    let (service, file) = (Service::new(Server::Radosgw, 6), random(LENGTH));
    service.write("file", &file);
    service.run("encode file STORE", 0);
    service.take_log();
    (service, file)
}

/// The bytes of shards that the service sent.
fn downloaded(log: &[Request]) -> u64 {
    let of_shards = log
        .iter()
        .filter(|r| r.status == 206 && !r.path.ends_with("lock"));
    of_shards.map(|request| request.down).sum()
}

#[test]
fn a_small_read_and_a_mistyped_key_take_few_requests() {
    let (service, file) = filled();
    let bytes = service.run("decode STORE - --offset 70000 --length 4096", 0);
    assert!(bytes == file[70_000..74_096]);
    let log = service.take_log();
    println!("4 KiB: {} requests, {} bytes", log.len(), downloaded(&log));
    assert!(log.len() <= 45, "{}", log.len());

    let mistyped = service.template().replace("db.tar", "db.tra");
    let report = service.run(&format!("decode {mistyped} out --json"), 1);
    let report: Value = serde_json::from_slice(&report).unwrap();
    let log = service.take_log();
    println!("mistyped: {} requests, {report}", log.len());
    // It takes one missing bucket to know that the store has no more.
    let is_of_store = |r: &&Request| {
        (0..6).any(|rack| r.path.split(['/', '?']).nth(1) == Some(&service.bucket(rack)[1..]))
    };
    assert!(log.len() <= 16, "{}", log.len());
    assert_eq!(log.len() - log.iter().filter(is_of_store).count(), 1);
}

#[test]
fn reports_give_what_was_downloaded_and_repairs_download_little() {
    let (service, _) = filled();
    let original = service.contents(0);
    // Headers, trailers and checksums come to less than a quarter of a shard.
    let assert_reads = |line: &str, shards: u64| {
        service.take_log();
        let report: Value =
            serde_json::from_slice(&service.run(&format!("{line} --json"), 0)).unwrap();
        let log = service.take_log();
        let bytes = downloaded(&log);
        println!("{line}: {} requests, {bytes} bytes", log.len());
        assert_eq!(report["read_bytes"], bytes, "{line}");
        assert_eq!(4 * bytes / PAYLOAD, 4 * shards, "{line}: {bytes}");
    };
    assert_reads("verify STORE", 30);
    assert_reads("verify STORE --rack 2", 5);
    for (line, shards) in [("repair STORE", 25), ("repair STORE --missing", 16)] {
        service.empty(0);
        assert_reads(line, shards);
        assert!(service.contents(0) == original);
    }
    for (line, shards) in [("repair STORE", 29), ("repair STORE --missing", 4)] {
        service.request("DELETE", 0, "db.tar/3", "");
        assert_reads(line, shards);
        assert!(service.contents(0) == original);
    }
    assert_reads("helper STORE --rack 1 --lost 0 -o message", 4);
    service.request("DELETE", 0, "db.tar/3", "");
    assert_reads("rebuild STORE --lost 0:3", 4);
}

#[test]
fn a_coupled_rack_is_repaired_from_ten_shards_in_few_large_requests() {
    // One round of 256 KiB units.
    let (service, file) = (Service::new(Server::Radosgw, 6), random(32 << 20));
    service.write("file", &file);
    service.run("encode file STORE --family coupled", 0);
    // Rack 0 takes the most ranges, and rack 5 the fewest.
    for (rack, requests) in [(0, 60), (5, 20)] {
        let original = service.contents(rack);
        service.empty(rack);
        service.take_log();
        service.run("repair STORE --missing", 0);
        let log = service.take_log();
        let of_blocks = Vec::from_iter(log.iter().filter(|request| request.down > 4096));
        println!(
            "rack {rack}: {} requests, {} bytes",
            log.len(),
            downloaded(&log)
        );
        assert!(10 * downloaded(&log) <= 102 * (2 << 20));
        assert_eq!(of_blocks.len(), requests);
        assert!(of_blocks.iter().all(|request| request.down >= 256 << 10));
        assert!(service.contents(rack) == original);
    }

    service.empty(0);
    service.take_log();
    let bytes = service.run("decode STORE - --offset 70000 --length 4096", 0);
    assert!(bytes == file[70_000..74_096]);
    // A plain store reads a block of 64 KiB from each of 16 shards.
    assert!(downloaded(&service.take_log()) <= 2 * 16 * (64 << 10));
}

#[test]
fn every_command_works_on_a_coupled_store() {
    let (service, file) = (Service::new(Server::Radosgw, 4), random(1_000_001));
    service.write("file", &file);
    service.run(
        "encode file STORE --family coupled --racks 4 --data-racks 2 --rack-size 3 --unit 32KiB",
        0,
    );
    let original = service.contents(1);
    service.empty(1);
    assert!(service.run("decode STORE -", 0) == file);
    service.run("verify STORE", 3);
    for rack in [0, 2, 3] {
        service.run(
            &format!("helper STORE --rack {rack} --lost 1 -o from-{rack}"),
            0,
        );
    }
    service.run("rebuild STORE --lost 1 from-0 from-2 from-3", 0);
    assert!(service.contents(1) == original);
    service.empty(1);
    service.run("repair STORE", 0);
    assert!(service.contents(1) == original);
}

/// The commands would retry for longer than they are given, so they end only if they do not wait.
#[test]
fn a_rack_that_hangs_or_fails_holds_up_no_work_that_can_do_without_it() {
    let (service, file) = filled();
    let run = |line: &str| {
        let mut command = service.command(line);
        command
            .env("AWS_RETRY_TIMEOUT", "1h")
            .timeout(Duration::from_secs(100));
        command.assert().success().get_output().stdout.clone()
    };
    for rule in [
        json!({"path": "-5/", "delay": 3600}),
        json!({"path": "-0/", "delay": 3600}),
        json!({"path": "-0/", "fault": 503}),
        json!({"path": "-0/db.tar/0$", "header": "range: bytes=[1-9]", "delay": 3600}),
    ] {
        service.inject(rule.clone());
        assert!(run("decode STORE - --length 100") == file[..100], "{rule}");
        assert!(service.injected() > 0);
    }
    service.inject(json!({"path": "-1/", "delay": 3600}));
    assert!(run("decode STORE -") == file);
    run("verify STORE --rack 2");
    service.request("DELETE", 2, "db.tar/3", "");
    run("repair STORE --missing --unavailable 1");
    assert_eq!(service.keys(2).len(), 5);

    service.inject(json!({"path": "-1/", "fault": 503}));
    service.write("file", "new");
    run("encode file STORE --force --unavailable 1");
    assert_eq!(service.injected(), 0);
    assert_eq!(run("decode STORE -"), b"new");
}

#[test]
fn a_rack_that_refuses_stops_no_repair_of_another() {
    let (service, _) = filled();
    let original = service.contents(2);
    service.empty(2);
    service.inject(json!({"path": "-0/", "fault": 403}));
    let report: Value = serde_json::from_slice(&service.run("repair STORE --json", 1)).unwrap();
    assert_eq!(report["error"]["kind"], "outage");
    assert!(service.contents(2) == original);
}
