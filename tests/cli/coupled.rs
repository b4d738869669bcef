//! The `coupled` family: its flags and keys, and what its commands really read.

use std::fs;

use assert_cmd::assert::OutputAssertExt;
use serde_json::json;

use crate::sandbox::{Sandbox, assert_mentions, number, traffic};

#[test]
#[cfg(target_os = "linux")]
fn a_rack_is_repaired_from_ten_shards_by_the_kernels_count() {
    use crate::reads::counted;
    let sandbox = Sandbox::encoded(16_000_001, "--family coupled");
    let before = sandbox.snapshot();
    for rack in 0..6 {
        sandbox.delete_rack(rack);
        let (report, bytes) = counted(&sandbox, "repair store --missing");
        assert_eq!(
            (&report["schemes"], traffic(&report)),
            (&json!(["slice"]), 10.0)
        );
        let shards = bytes / number(&report["payload_bytes"]);
        assert!((10.0..=10.2).contains(&shards), "rack {rack}: {shards}");
    }
    assert_eq!(sandbox.snapshot(), before);

    sandbox.delete_rack(2);
    let (report, bytes) = counted(&sandbox, "repair store");
    assert!(bytes <= 25.2 * number(&report["payload_bytes"]));
    sandbox.delete_rack(2);
    let help = |rack| {
        counted(
            &sandbox,
            &format!("helper store --rack {rack} --lost 2 -o {rack}"),
        )
    };
    for (sent, bytes) in [0, 1, 3, 4, 5].map(help) {
        assert_eq!(sent["cross_rack_bytes"], 2 * 1_000_008);
        assert!(bytes <= 2.1e6, "{bytes}");
    }
    assert_eq!(
        traffic(&sandbox.json("rebuild store --lost 2 0 1 3 4 5")),
        10.0
    );
    assert_eq!(sandbox.snapshot(), before);
}

#[test]
#[cfg(target_os = "linux")]
fn a_small_degraded_read_costs_at_most_twice_as_much_as_in_a_plain_store() {
    // Inside a block, across two blocks, across two shards, and across two stripes.
    let offsets = [100, 7_000, 64_000, (1 << 20) - 9];
    for shape in ["", "--racks 12 --data-racks 8 --rack-size 3"] {
        let [plain, coupled] = ["plain", "coupled"].map(|family| {
            let sandbox = Sandbox::encoded(3 << 20, &format!("{shape} --family {family}"));
            sandbox.delete_rack(0);
            offsets.map(|offset| {
                let line = format!("decode store out --force --offset {offset} --length 4096");
                let (_, bytes) = crate::reads::counted(&sandbox, &line);
                assert!(fs::read(sandbox.path("out")).unwrap() == sandbox.input[offset..][..4096]);
                bytes
            })
        });
        let is_within = plain
            .iter()
            .zip(coupled)
            .all(|(plain, coupled)| coupled <= 2.0 * plain);
        assert!(is_within, "{shape}: {coupled:?} against {plain:?}");
    }
}

/// The peak is polled, so it is never overstated.
#[test]
#[cfg(target_os = "linux")]
fn no_command_holds_much_of_a_large_file() {
    let sandbox = Sandbox::empty();
    let input = fs::File::create(sandbox.path("input")).unwrap();
    input.set_len(64 << 20).unwrap();
    let assert_small = |line: &str| {
        let mut child = sandbox
            .command(&format!("{line} -q --threads 2"))
            .spawn()
            .unwrap();
        let (status, mut peak) = (format!("/proc/{}/status", child.id()), 0);
        while child.try_wait().unwrap().is_none() {
            let status = fs::read_to_string(&status).unwrap();
            let field = status.split("RssAnon:").nth(1);
            let kib = field.and_then(|rest| rest.split_whitespace().next()?.parse().ok());
            peak = peak.max(kib.unwrap_or(0));
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        assert!(
            child.wait().unwrap().success() && peak < 16 << 10,
            "{line}: {peak} KiB"
        );
    };
    assert_small("encode input store --family coupled --unit 16KiB");
    sandbox.delete_rack(0);
    assert_small("decode store /dev/null");
    assert_small("repair store --missing");
    sandbox.delete_rack(1);
    assert_small("repair store");
}

#[test]
fn a_small_file_stays_small() {
    for length in [1_000, 1_024] {
        let sandbox = Sandbox::encoded(length, "--family coupled");
        assert!(fs::metadata(sandbox.shard(5, 4)).unwrap().len() < 400);
        sandbox.delete_rack(0);
        sandbox.assert_decodes();
    }
}

#[test]
fn the_flags_choose_the_layers_and_the_unit() {
    let sandbox = Sandbox::with_input(100_000);
    let encode = |flags: &str| {
        let script =
            format!(r#"cat input | "$RACKCODE" encode - store --force --family Coupled {flags}"#);
        sandbox.shell(&script).assert().success();
        sandbox.assert_decodes();
        let object = sandbox.json("inspect store");
        ["layers", "layer_bytes", "block_bytes"].map(|key| number(&object[key]) as usize)
    };
    assert_eq!(
        encode("--racks 12 --data-racks 8 --rack-size 1"),
        [64, 65_536, 1_024]
    );
    assert_eq!(encode("--max-layers 2 --unit 100kB"), [2, 100_000, 25_000]);
    assert_eq!(encode(""), [8, 262_144, 8_192]);
    let couplings = &sandbox.json("inspect store")["couplings"];
    assert_eq!(couplings, &json!([[0, 0, 1], [1, 2, 3], [2, 4, 5]]));
    assert_mentions(
        &sandbox.succeeds("inspect store"),
        &["digit 1: racks 2 and 3"],
    );

    for (flags, words) in [
        ("--unit 4096", "coupled"),
        ("--family coupled --unit 0", "unit"),
        ("--family coupled --unit 16EB", "unit"),
        ("--family coupled --unit 2MiB", "at most 1118481 bytes"),
        ("--family coupled --max-layers 1", "layers"),
        ("--family coupled --data-racks 5", "spare"),
    ] {
        assert_mentions(
            &sandbox.fails(2, &format!("encode input other {flags}")),
            &[words],
        );
    }
    assert!(!sandbox.path("other").exists());
    assert_mentions(
        &sandbox.fails(2, "plan --lost 2 --scheme slice"),
        &["coupled"],
    );
    let bench = sandbox.json("bench --family coupled --millis 0 --shard-length 1000");
    assert_eq!(
        (&bench["scheme"], &bench["shard_length"]),
        (&json!("slice"), &json!(1000))
    );
}

#[test]
fn the_ranges_of_a_plan_are_all_that_a_repair_needs() {
    // Two rounds, and a last one with a unit of 100 bytes.
    let (shape, length) = ("--family coupled --unit 1000", 16 * 16_800);
    let sandbox = Sandbox::encoded(length, shape);
    let plan = sandbox.json(&format!("plan {shape} --lost 0 --length {length}"));
    let ranges: Vec<[usize; 4]> = serde_json::from_value(plan["ranges"].clone()).unwrap();
    assert_eq!(
        ranges.iter().map(|range| range[3]).sum::<usize>(),
        10 * 16_800
    );
    let first = ranges.iter().filter(|range| range[..2] == [1, 0]);
    assert_eq!(
        Vec::from_iter(first.map(|range| [range[2], range[3]])),
        [
            [0, 1000],
            [3000, 2000],
            [7000, 2000],
            [11_000, 2000],
            [15_000, 1100],
            [16_300, 200],
            [16_700, 100]
        ]
    );

    // Spoil every block of the first two rounds that lies in no range.
    let (lost, header) = (fs::read(sandbox.shard(0, 3)).unwrap(), |file: &[u8]| {
        usize::from(file[12])
    });
    sandbox.delete_rack(0);
    for (rack, node) in (5..30).map(|shard| (shard / 5, shard % 5)) {
        let mut file = fs::read(sandbox.shard(rack, node)).unwrap();
        for block in 0..16 {
            let holds = |&[r, n, at, length]: &[usize; 4]| {
                (r, n) == (rack, node) && (at..at + length).contains(&(1000 * block))
            };
            let at = header(&file) + 1008 * block;
            file[at] ^= u8::from(!ranges.iter().any(holds));
        }
        fs::write(sandbox.shard(rack, node), file).unwrap();
    }
    assert_eq!(
        sandbox.json("repair store --missing --scheme slice")["replans"],
        0
    );
    assert!(fs::read(sandbox.shard(0, 3)).unwrap() == lost);

    let plan = |flags: &str| sandbox.json(&format!("plan --family coupled {flags}"));
    assert_eq!(plan("--racks 8 --rack-size 1 --lost 0")["disk_reads"], 2.25);
    assert_eq!(plan("--lost 0 --length 0")["ranges"], json!([]));
    assert_eq!(
        plan("--lost 0 --length 1PB").get("ranges"),
        Some(&json!(null))
    );
    assert_eq!(plan("--lost 0:1 --length 1MB").get("ranges"), None);
}

#[test]
fn the_demo_sets_slice_beside_trace() {
    let sandbox = Sandbox::with_input(4 << 20);
    for family in ["plain", "coupled"] {
        let demo = sandbox.json(&format!("demo input --family {family}"));
        let trials = demo["comparison"].as_array().unwrap().iter().map(|trial| {
            let read = number(&trial["read_bytes"]) / number(&trial["payload_bytes"]);
            (
                trial["scheme"].as_str().unwrap(),
                read.round(),
                traffic(trial),
            )
        });
        assert_eq!(
            Vec::from_iter(trials),
            [("trace", 20.0, 12.0), ("slice", 10.0, 10.0)]
        );
    }
}
