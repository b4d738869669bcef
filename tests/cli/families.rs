//! Rotating codes, tower codes and wide fields, with their traffic measured on files.

use crate::sandbox::{Sandbox, number, traffic};

const TOWER: &str = "--family tower --racks 4 --data-racks 2 --rack-size 3";

/// Deletes shards, repairs them byte for byte, and checks the traffic up to the last block's padding.
#[track_caller]
fn assert_repair_costs(sandbox: &Sandbox, lost: &[(usize, usize)], shards: f64) {
    let before = sandbox.snapshot();
    lost.iter()
        .for_each(|&(rack, node)| sandbox.delete_shard(rack, node));
    let repair = sandbox.json("repair store");
    assert!(
        (0.9999..1.01).contains(&(traffic(&repair) / shards)),
        "{repair}"
    );
    assert_eq!(sandbox.snapshot(), before);
}

fn whole(rack: usize, size: usize) -> Vec<(usize, usize)> {
    (0..size).map(|node| (rack, node)).collect()
}

#[test]
fn a_rotating_code_repairs_at_the_bound() {
    let sandbox = Sandbox::encoded(4 << 20, "--family rotating");
    for rack in 0..6 {
        assert_repair_costs(&sandbox, &whole(rack, 5), 10.0);
    }
    assert_repair_costs(&sandbox, &[(1, 0), (1, 4)], 2.5);
    sandbox.delete_rack(0);
    sandbox.delete_rack(3);
    sandbox.assert_decodes();
}

#[test]
fn a_rotating_code_repairs_two_racks_at_the_bound() {
    let shape = "--family rotating --data-racks 3 --rack-size 2 --max-layers 729";
    let inspected = Sandbox::encoded(0, shape).json("inspect store");
    let round = number(&inspected["layers"]) * number(&inspected["layer_bytes"]);
    let sandbox = Sandbox::encoded(3 * round as usize, shape);
    assert_repair_costs(&sandbox, &[whole(1, 2), whole(4, 2)].concat(), 8.0 / 3.0);
}

#[test]
fn layers_have_different_points() {
    let sandbox = Sandbox::encoded(1000, "--family rotating");
    let first = sandbox.json("inspect store");
    assert_eq!(first["layers"], 64);
    assert_ne!(
        first["points"],
        sandbox.json("inspect store --layer 63")["points"]
    );
    sandbox.fails(2, "inspect store --layer 64");
}

#[test]
fn the_plan_for_a_short_file_states_its_true_cost() {
    for length in [1, 5000, 100_000, 700_001] {
        let sandbox = Sandbox::encoded(length, "--family rotating");
        let plan = sandbox.json(&format!(
            "plan --family rotating --lost 5 --length {length}"
        ));
        sandbox.delete_rack(5);
        let repair = sandbox.json("repair store");
        assert_eq!(plan["payload_bytes"], repair["payload_bytes"]);
        assert!(
            (traffic(&repair) - number(&plan["cross_rack"])).abs() < 1e-9,
            "{plan}\n{repair}"
        );
        sandbox.assert_decodes();
    }
}

#[test]
fn a_tower_code_repairs_at_the_bound() {
    let sandbox = Sandbox::encoded(4 * 105 * 192 * 4, TOWER);
    for rack in 0..4 {
        assert_repair_costs(&sandbox, &whole(rack, 3), 3.0);
    }
    assert_repair_costs(&sandbox, &[(2, 0), (2, 2)], 1.5);
    assert_eq!(sandbox.json("inspect store")["field_bits"], 840);
    sandbox.assert_decodes();
}

#[test]
fn every_rack_size_works_in_its_own_field() {
    for (size, field_bits) in [(2, 8), (6, 8), (7, 24), (11, 40), (17, 8), (18, 24)] {
        let sandbox = Sandbox::encoded(
            50_001,
            &format!("--racks 3 --data-racks 2 --rack-size {size}"),
        );
        assert_eq!(sandbox.json("inspect store")["field_bits"], field_bits);
        let before = sandbox.snapshot();
        sandbox.delete_rack(0);
        sandbox.assert_decodes();
        sandbox.succeeds("repair store");
        assert_eq!(sandbox.snapshot(), before);
    }
}

#[test]
fn trace_all_repairs_two_racks_of_fifty() {
    let sandbox = Sandbox::encoded(18 * 3 * 8192, "--racks 50 --data-racks 18 --rack-size 4");
    let before = sandbox.snapshot();
    sandbox.delete_rack(3);
    (0..3).for_each(|node| sandbox.delete_shard(40, node));
    let repair = sandbox.json("repair store --scheme trace-all");
    assert_eq!(traffic(&repair), 48.0 * (3.0 + 2.0) / 2.0);
    assert_eq!(sandbox.snapshot(), before);
}
