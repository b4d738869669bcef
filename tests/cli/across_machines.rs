//! `helper` and `rebuild`, through files and through pipes.

use std::fs;

use assert_cmd::assert::OutputAssertExt;

use crate::sandbox::{Sandbox, assert_mentions, flip_middle_bit, number, text};

const HELPERS: [usize; 5] = [0, 1, 3, 4, 5];

/// Writes `m<rack>` for each helper, and returns their total size.
fn write_messages(sandbox: &Sandbox, racks: &[usize], loss: &str) -> u64 {
    let size = |&rack: &usize| {
        sandbox.succeeds(&format!("helper store --rack {rack} {loss} -o m{rack}"));
        fs::metadata(sandbox.path(format!("m{rack}")))
            .unwrap()
            .len()
    };
    racks.iter().map(size).sum()
}

#[test]
fn each_half_needs_only_its_own_rack() {
    let sandbox = Sandbox::encoded(500_001, "");
    let script = r#"
        for rack in 0 1 3 4 5; do
            mkdir host-$rack && mv store/rack-$rack host-$rack
            "$RACKCODE" helper host-$rack --rack $rack --lost 2 -o m$rack
            rm -r host-$rack
        done
        "$RACKCODE" rebuild new --lost 2 m5 m0 m4 - m1 < m3
        for node in 0 1 2 3 4; do cmp {store,new}/rack-2/node-$node.shard; done"#;
    sandbox.shell(script).assert().success();
}

#[test]
fn messages_of_a_32_mb_file_are_within_1_percent_of_the_plan() {
    for family in ["plain", "rotating"] {
        let sandbox = Sandbox::encoded(32_000_000, &format!("--family {family}"));
        let planned =
            number(&sandbox.json(&format!("plan --family {family} --lost 2"))["cross_rack"]);
        let planned_bytes = planned * 32_000_000.0 / 16.0;
        let measured = write_messages(&sandbox, &HELPERS, "--lost 2") as f64;
        assert!(
            (1.0..1.01).contains(&(measured / planned_bytes)),
            "{family}: {measured}"
        );
        sandbox.delete_rack(2);
        sandbox.succeeds("rebuild store --lost 2 m0 m1 m3 m4 m5");
        sandbox.succeeds("verify store");
    }
}

#[test]
fn part_of_a_rack_is_rebuilt_from_its_survivors_and_smaller_messages() {
    let sandbox = Sandbox::encoded(1 << 20, "");
    let before = sandbox.snapshot();
    sandbox.delete_shard(2, 0);
    sandbox.delete_shard(2, 3);
    write_messages(&sandbox, &HELPERS, "--lost 2:0,3");
    let rebuilt = sandbox.json("rebuild store --lost 2:0,3 m0 m1 m3 m4 m5");
    assert_eq!(rebuilt["cross_rack_bytes"], 3 << 16);
    assert_eq!(sandbox.snapshot(), before);

    sandbox.delete_shard(2, 4);
    sandbox.succeeds("rebuild store --lost 2:4");
    assert_eq!(sandbox.snapshot(), before);
}

#[test]
fn a_rack_that_the_plan_leaves_out_writes_a_header_alone() {
    let sandbox = Sandbox::encoded(1 << 20, "");
    let before = sandbox.snapshot();
    let loss = "--lost 2 --scheme aggregate";
    let plan = sandbox.json(&format!("plan {loss}"));
    let idle = HELPERS
        .into_iter()
        .find(|&rack| !plan["helpers"].as_array().unwrap().contains(&rack.into()));
    assert!(write_messages(&sandbox, &[idle.unwrap()], loss) < 512);
    write_messages(&sandbox, &HELPERS, loss);
    sandbox.delete_rack(2);
    sandbox.succeeds(&format!("rebuild store {loss} m0 m1 m3 m4 m5"));
    assert_eq!(sandbox.snapshot(), before);
}

#[test]
fn an_unavailable_rack_is_neither_asked_nor_rebuilt() {
    let sandbox = Sandbox::encoded(200_000, "");
    let shard = fs::read(sandbox.shard(2, 4)).unwrap();
    sandbox.delete_rack(2);
    sandbox.delete_rack(4);
    write_messages(&sandbox, &[0, 1, 3, 5], "--lost 2 --unavailable 4");
    sandbox.succeeds("rebuild store --lost 2 --unavailable 4 m0 m1 m3 m5");
    assert!(fs::read(sandbox.shard(2, 4)).unwrap() == shard);
    assert!(!sandbox.shard(4, 0).exists());
}

#[test]
fn a_wrong_message_is_named_and_nothing_is_written() {
    let sandbox = Sandbox::encoded(500_000, "");
    write_messages(&sandbox, &HELPERS, "--lost 2");
    sandbox.succeeds("helper store --rack 5 --lost 1 -o other-plan");
    sandbox.succeeds("encode input second");
    sandbox.succeeds("helper second --rack 5 --lost 2 -o other-object");
    let message = fs::read(sandbox.path("m5")).unwrap();
    fs::write(sandbox.path("cut-short"), &message[..message.len() - 1]).unwrap();
    fs::write(sandbox.path("flipped"), &message).unwrap();
    flip_middle_bit(&sandbox.path("flipped"));
    sandbox.delete_rack(2);
    let before = sandbox.snapshot();

    let named = [
        "other-plan",
        "other-object",
        "cut-short",
        "flipped",
        "input",
        "absent",
    ]
    .map(|name| (name, name));
    for (last, culprit) in named
        .into_iter()
        .chain([("", "rack 5"), ("m5 m4", "rack 4")])
    {
        let refusal = sandbox.fails(1, &format!("rebuild store --lost 2 m0 m1 m3 m4 {last}"));
        assert_mentions(&refusal, &[culprit]);
        assert_eq!(sandbox.snapshot(), before, "{last}");
    }
}

#[test]
fn impossible_requests_are_usage_errors() {
    let sandbox = Sandbox::encoded(1000, "");
    for arguments in [
        "helper store --rack 0 -o m",
        "helper store --rack 0 --lost 9 -o m",
        "helper store --rack 0 --lost 2 --scheme fold -o m",
        "rebuild store m",
        "rebuild store --lost 2 - -",
    ] {
        sandbox.fails(2, arguments);
        assert!(!sandbox.path("m").exists(), "{arguments}");
    }
}

#[test]
fn named_pipes_may_be_filled_in_any_order() {
    let sandbox = Sandbox::encoded(3_000_000, "--family rotating");
    let before = sandbox.snapshot();
    sandbox.delete_rack(2);
    let script = r#"
        mkfifo p0 p1 p3 p4 p5
        for rack in 5 4 3 1 0; do "$RACKCODE" helper store --rack $rack --lost 2 -o p$rack & done
        "$RACKCODE" rebuild store --lost 2 p0 p1 p3 p4 p5
        wait"#;
    sandbox.shell(script).assert().success();
    assert_eq!(sandbox.snapshot(), before);
}

#[test]
fn the_shell_example_repairs_through_pipes() {
    let sandbox = Sandbox::with_input(3_000_000);
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/repair-over-pipes.sh");
    let run = sandbox
        .program("bash")
        .args([example, "input"])
        .assert()
        .success();
    assert_mentions(
        &text(&run.get_output().stdout),
        &["Rebuilt 5 shards by trace", "identical"],
    );
}
