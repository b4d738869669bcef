//! `kill -9` in the middle of a write: nothing recoverable is lost, and a second run finishes.

use std::fs;
use std::io::Write;
use std::process::{Child, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use crate::sandbox::Sandbox;

const KILLS: u32 = 8;

fn start(sandbox: &Sandbox, arguments: &str) -> Child {
    let mut command = sandbox.command(arguments);
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap()
}

fn kill(mut child: Child) {
    child.kill().unwrap();
    child.wait().unwrap();
}

/// Kills a command that has read `bytes` from standard input, and still waits for the rest.
fn kill_after_reading(sandbox: &Sandbox, arguments: &str, bytes: &[u8]) {
    let mut child = start(sandbox, arguments);
    let mut input = child.stdin.take().unwrap();
    input.write_all(bytes).unwrap();
    kill(child);
}

/// Moments spread over one whole run of a command. Whichever they hit, the outcome must be sound.
fn moments(sandbox: &Sandbox, arguments: &str) -> impl Iterator<Item = Duration> + use<> {
    let started = Instant::now();
    sandbox.succeeds(arguments);
    let whole = started.elapsed();
    (1..=KILLS).map(move |step| whole * step / KILLS)
}

fn kill_at(sandbox: &Sandbox, arguments: &str, moment: Duration) {
    let child = start(sandbox, arguments);
    thread::sleep(moment);
    kill(child);
}

#[test]
fn an_encode_killed_halfway_is_finished_without_force() {
    let sandbox = Sandbox::with_input(8_000_000);
    kill_after_reading(&sandbox, "encode - store", &sandbox.input[..6_000_000]);
    assert!(
        !sandbox
            .command("decode store output")
            .output()
            .unwrap()
            .status
            .success()
    );
    assert!(!sandbox.path("output").exists());
    sandbox.succeeds("encode input store");
    assert_eq!(sandbox.snapshot().files(), 30);
    sandbox.assert_decodes();
}

#[test]
fn a_forced_encode_killed_at_any_moment_leaves_the_old_file_or_the_new() {
    let sandbox = Sandbox::encoded(2_000_000, "");
    let new = &sandbox.input[1..];
    fs::write(sandbox.path("new"), new).unwrap();
    for moment in moments(&sandbox, "encode input store --force") {
        kill_at(&sandbox, "encode new store --force", moment);
        let decoded = sandbox.exits(0, "decode store -").stdout;
        assert!(decoded == sandbox.input || decoded == new, "{moment:?}");
        sandbox.succeeds("encode input store --force");
        assert_eq!(sandbox.snapshot().files(), 30);
    }
}

#[test]
fn a_repair_killed_at_any_moment_is_finished_by_the_next() {
    let sandbox = Sandbox::encoded(4_000_000, "");
    let before = sandbox.snapshot();
    sandbox.delete_rack(1);
    for moment in moments(&sandbox, "repair store") {
        sandbox.delete_rack(1);
        kill_at(&sandbox, "repair store", moment);
        sandbox.assert_decodes();
        sandbox.succeeds("repair store");
        assert_eq!(sandbox.snapshot(), before, "{moment:?}");
    }
}

#[test]
fn a_rebuild_killed_halfway_is_finished_by_the_next() {
    let sandbox = Sandbox::encoded(4_000_000, "--racks 2 --data-racks 1");
    let before = sandbox.snapshot();
    sandbox.delete_rack(0);
    sandbox.succeeds("helper store --rack 1 --lost 0 -o message");
    let message = fs::read(sandbox.path("message")).unwrap();
    kill_after_reading(
        &sandbox,
        "rebuild store --lost 0 -",
        &message[..message.len() - 1],
    );
    assert!(!sandbox.shard(0, 0).exists());
    sandbox.succeeds("rebuild store --lost 0 message");
    assert_eq!(sandbox.snapshot(), before);
}
