//! `encode`, `decode` and `inspect` on a healthy store.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use assert_cmd::assert::OutputAssertExt;
use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_mentions, number};

#[test]
fn files_of_any_length_come_back() {
    for length in [0, 1, 1000, 65_537, 3_000_001] {
        let sandbox = Sandbox::encoded(length, "");
        assert_eq!(sandbox.snapshot().files(), 30);
        assert_eq!(sandbox.json("decode store output")["bytes"], length);
        assert!(fs::read(sandbox.path("output")).unwrap() == sandbox.input);
    }
}

#[test]
fn a_pipe_goes_in_and_a_pipe_comes_out() {
    let sandbox = Sandbox::with_input(1_500_000);
    let script = r#"cat input | "$RACKCODE" encode - store
        "$RACKCODE" decode store - | cmp - input
        "$RACKCODE" decode store /dev/stdout | cmp - input"#;
    sandbox.shell(script).assert().success();
}

#[test]
fn json_moves_to_standard_error_when_the_file_is_on_standard_output() {
    let sandbox = Sandbox::encoded(5000, "");
    for (code, store, key) in [(0, "store", "bytes"), (1, "nowhere", "error")] {
        let output = sandbox.exits(code, &format!("decode {store} - --json"));
        assert_eq!(output.stdout.len(), if code == 0 { 5000 } else { 0 });
        assert!(
            serde_json::from_slice::<Value>(&output.stderr)
                .unwrap()
                .get(key)
                .is_some()
        );
    }
}

#[test]
fn a_range_is_clamped_to_the_file() {
    let sandbox = Sandbox::encoded(2_000_000, "");
    for (flags, range) in [
        ("--offset 12345 --length 700000", 12_345..712_345),
        ("--offset 1MB", 1_000_000..2_000_000),
        ("--length 1KiB", 0..1024),
        ("--offset 5 --length 0", 5..5),
        (
            "--offset 1999999 --length 18446744073709551615",
            1_999_999..2_000_000,
        ),
    ] {
        let output = sandbox.exits(0, &format!("decode store - {flags}"));
        assert!(output.stdout == sandbox.input[range], "{flags}");
    }
    assert_mentions(
        &sandbox.fails(2, "decode store - --offset 2000001"),
        &["2000001"],
    );
    let small = sandbox.json("decode store piece --offset 100 --length 100");
    assert_eq!(small["racks_read"], json!([0]));
}

#[test]
fn nothing_is_overwritten_without_force() {
    let sandbox = Sandbox::encoded(5000, "");
    let before = sandbox.snapshot();
    fs::write(sandbox.path("other"), "other").unwrap();
    assert_mentions(&sandbox.fails(1, "encode other store"), &["--force"]);
    assert_mentions(&sandbox.fails(1, "decode store other"), &["--force"]);
    assert_eq!(sandbox.snapshot(), before);
    assert_eq!(fs::read(sandbox.path("other")).unwrap(), b"other");

    sandbox.succeeds("encode other store --force --racks 3 --data-racks 2");
    assert_eq!(sandbox.snapshot().files(), 15);
    sandbox.succeeds("decode store input --force");
    assert_eq!(fs::read(sandbox.path("input")).unwrap(), b"other");
}

#[test]
fn a_template_places_each_shard() {
    let sandbox = Sandbox::with_input(5000);
    sandbox.succeeds("encode input r{rack}/disk{node}/db.shard");
    assert!(sandbox.path("r5/disk4/db.shard").is_file());
    assert!(
        sandbox
            .exits(0, "decode r{rack}/disk{node}/db.shard -")
            .stdout
            == sandbox.input
    );
    assert_mentions(
        &sandbox.fails(2, "encode input r{rack}/db.shard"),
        &["{node}"],
    );
}

#[test]
#[cfg(target_os = "linux")]
fn paths_may_hold_spaces_and_bytes_that_are_not_utf8() {
    let sandbox = Sandbox::with_input(5000);
    let [input, store, output] =
        [b"in \xff", b"st \xfe", b"ou \xfd"].map(|name| OsStr::from_bytes(name));
    fs::rename(sandbox.path("input"), sandbox.path(input)).unwrap();
    sandbox
        .command("encode")
        .args([input, store])
        .assert()
        .success();
    fs::write(sandbox.path(store).join("rack-1/node-1.shard"), "junk").unwrap();
    sandbox.command("verify --json").arg(store).assert().code(3);
    sandbox.command("repair").arg(store).assert().success();
    sandbox
        .command("decode")
        .args([store, output])
        .assert()
        .success();
    assert!(fs::read(sandbox.path(output)).unwrap() == sandbox.input);
}

#[test]
fn a_missing_input_or_store_is_named() {
    let sandbox = Sandbox::empty();
    assert_mentions(&sandbox.fails(1, "encode absent store"), &["absent"]);
    assert_mentions(&sandbox.fails(1, "decode nowhere output"), &["nowhere"]);
    assert!(!sandbox.path("output").exists());
}

#[test]
fn one_shard_describes_the_code_and_the_file() {
    let sandbox = Sandbox::encoded(100_000, "");
    let whole = sandbox.json("inspect store");
    let expected = json!({
        "format": 1, "family": "plain", "racks": 6, "data_racks": 4, "rack_size": 5,
        "local_parity": 1, "length": 100_000, "modulus": "11d", "layers": 1,
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&whole[key], value, "{key}");
    }
    assert!(number(&whole["layer_bytes"]) > 0.0);
    assert_mentions(
        &sandbox.succeeds("inspect store"),
        &["100000 bytes", "x^8 + x^4 + x^3 + x^2 + 1"],
    );
    sandbox.fails(2, "inspect store --layer 1");

    (0..5).for_each(|rack| sandbox.delete_rack(rack));
    (0..4).for_each(|node| sandbox.delete_shard(5, node));
    assert_eq!(sandbox.json("inspect store"), whole);
}

#[test]
fn a_payload_is_the_coded_bytes_alone() {
    let sandbox = Sandbox::encoded(100_000, "");
    let payload = sandbox.exits(0, "inspect store --payload 0:0").stdout;
    assert_eq!(
        sandbox.json("inspect store")["payload_bytes"],
        payload.len()
    );
    assert_eq!(payload[..64], sandbox.input[..64]);
    sandbox.fails(2, "inspect store --payload 6:0");
    sandbox.fails(2, "inspect store --payload 0");
}

#[test]
fn a_kilobyte_takes_under_512_bytes_a_shard() {
    let sandbox = Sandbox::encoded(1024, "");
    assert!(fs::metadata(sandbox.shard(5, 4)).unwrap().len() < 512);
}
