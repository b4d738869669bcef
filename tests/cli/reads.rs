//! What a command says that it read is what the kernel counts, and is no more than it needs.
#![cfg(target_os = "linux")]

use std::fs;

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_mentions, flip_middle_bit, number, text};

const SHARD: f64 = (4 << 16) as f64;

fn encoded() -> Sandbox {
    Sandbox::encoded(16 * SHARD as usize, "")
}

/// Runs a command, and returns its report and the bytes that the kernel says it read.
pub fn counted(sandbox: &Sandbox, arguments: &str) -> (Value, f64) {
    // A shell's count takes in those of its children.
    let script = format!(r#""$RACKCODE" {arguments} --json || true; grep rchar /proc/$$/io; true"#);
    let output = text(&sandbox.shell(&script).output().unwrap().stdout);
    let (report, count) = output.split_once("rchar:").unwrap();
    (
        serde_json::from_str(report).unwrap(),
        count.trim().parse().unwrap(),
    )
}

/// Runs a command, and returns its report if it read `shards`, and only headers beside them.
#[track_caller]
fn assert_reads(sandbox: &Sandbox, arguments: &str, shards: f64) -> Value {
    let (report, counted) = counted(sandbox, arguments);
    let said = number(&report["read_bytes"]);
    assert!(
        (0.0..40_000.0).contains(&(said - shards * SHARD)),
        "{arguments}: {report}"
    );
    // The rest is what the programs read to start.
    assert!(
        (0.0..100_000.0).contains(&(counted - said)),
        "{arguments}: {counted} against {said}"
    );
    report
}

#[test]
fn a_repair_reads_each_block_once_and_with_missing_only_what_it_needs() {
    let sandbox = encoded();
    let before = sandbox.snapshot();
    for (flag, for_shard, for_rack, scheme) in [
        ("", 29.0, 25.0, "trace"),
        ("--missing", 4.0, 16.0, "aggregate"),
    ] {
        sandbox.delete_shard(3, 1);
        assert_reads(&sandbox, &format!("repair store {flag}"), for_shard);
        sandbox.delete_rack(2);
        let report = assert_reads(&sandbox, &format!("repair store {flag}"), for_rack);
        assert_eq!(report["schemes"], json!([scheme]));
        assert_eq!(sandbox.snapshot(), before);
    }
    assert_reads(&sandbox, "repair store --missing", 0.0);
    assert_reads(&sandbox, "verify store", 30.0);
    assert_reads(&sandbox, "verify store --rack 4", 5.0);
    assert_reads(
        &sandbox,
        "verify store --unavailable 4 --unavailable 0:1",
        24.0,
    );
    assert_reads(&sandbox, "helper store --rack 0 --lost 2 -o message", 4.0);
    assert_reads(&sandbox, "rebuild store --lost 2:0", 4.0);
    sandbox.delete_rack(2);
    assert_mentions(
        &sandbox.succeeds("repair store"),
        &["Read 6.5", "`helper` and `rebuild` would send"],
    );
}

#[test]
fn missing_goes_around_a_bad_block_and_leaves_it() {
    let sandbox = encoded();
    let before = sandbox.snapshot();
    sandbox.delete_shard(3, 1);
    flip_middle_bit(&sandbox.shard(3, 0));
    let report = sandbox.json("repair store --missing");
    assert_eq!(
        [&report["repaired"], &report["bypassed"], &report["replans"]],
        [&json!([[3, 1]]), &json!([[3, 0]]), &json!(1)]
    );
    assert_eq!(
        sandbox.json_exits(3, "verify store")["damaged"],
        json!([[3, 0]])
    );
    sandbox.succeeds("repair store");
    assert_eq!(sandbox.snapshot(), before);
}

#[test]
fn one_rack_can_be_verified_alone() {
    let sandbox = Sandbox::encoded(50_000, "");
    flip_middle_bit(&sandbox.shard(1, 1));
    flip_middle_bit(&sandbox.shard(1, 2));
    sandbox.delete_rack(2);
    assert_mentions(
        &sandbox.succeeds("verify store --rack 0"),
        &["all 5 checked shards"],
    );
    assert_eq!(
        sandbox.json_exits(3, "verify store --rack 1")["damaged"],
        json!([[1, 1], [1, 2]])
    );
    assert_eq!(
        sandbox.json_exits(3, "verify store --rack 2")["missing"]
            .as_array()
            .unwrap()
            .len(),
        5
    );
    sandbox.fails(2, "verify store --rack 6");
}

#[test]
fn several_stores_give_a_line_each_and_the_highest_exit_code() {
    let sandbox = Sandbox::encoded(50_000, "");
    sandbox.succeeds("encode input second");
    fs::remove_file(sandbox.path("second/rack-0/node-0.shard")).unwrap();
    let lines = |code: i32, command: &str| -> Vec<Value> {
        let output = sandbox.exits(code, &format!("{command} nowhere second store --json"));
        text(&output.stdout)
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    };
    let verified = lines(3, "verify");
    assert_eq!(
        Vec::from_iter(verified.iter().map(|line| &line["store"])),
        ["nowhere", "second", "store"]
    );
    assert_eq!(
        [&verified[0]["error"]["exit_code"], &verified[2]["healthy"]],
        [&json!(1), &json!(true)]
    );
    assert_eq!(lines(1, "repair")[1]["repaired"], json!([[0, 0]]));
    assert_mentions(
        &sandbox.succeeds("verify second store"),
        &["second:\n", "store:\n"],
    );
}
