//! `verify`, `repair` and `decode` on a store that has lost shards.

use std::fs;

use serde_json::json;

use crate::sandbox::{Sandbox, assert_mentions, flip_middle_bit, number, text, traffic};

#[test]
fn any_rack_comes_back_from_at_most_12_shards_of_traffic() {
    let sandbox = Sandbox::encoded(4 << 20, "");
    let before = sandbox.snapshot();
    for rack in 0..6 {
        sandbox.delete_rack(rack);
        let repair = sandbox.json("repair store");
        assert_eq!(
            repair["repaired"],
            json!((0..5).map(|node| [rack, node]).collect::<Vec<_>>())
        );
        assert!((10.0..=12.0).contains(&traffic(&repair)), "{repair}");
        assert_eq!(
            number(&repair["ordinary_bytes"]),
            16.0 * number(&repair["payload_bytes"])
        );
        assert_eq!(repair["forwarded_bytes"], 0);
        assert_eq!(sandbox.snapshot(), before);
    }
}

#[test]
fn one_shard_comes_back_with_no_traffic() {
    let sandbox = Sandbox::encoded(300_000, "");
    let before = sandbox.snapshot();
    sandbox.delete_shard(3, 1);
    let repair = sandbox.json("repair store");
    assert_eq!(
        (&repair["repaired"], &repair["cross_rack_bytes"]),
        (&json!([[3, 1]]), &json!(0))
    );
    assert_eq!(sandbox.snapshot(), before);
    assert_mentions(&sandbox.succeeds("repair store"), &["Nothing to rebuild"]);
}

#[test]
fn any_two_racks_can_be_lost() {
    let sandbox = Sandbox::encoded(100_000, "");
    let before = sandbox.snapshot();
    for first in 0..6 {
        for second in 0..first {
            sandbox.delete_rack(first);
            sandbox.delete_rack(second);
            sandbox.assert_decodes();
            assert!(number(&sandbox.json("repair store")["forwarded_bytes"]) > 0.0);
            assert_eq!(sandbox.snapshot(), before);
        }
    }
}

#[test]
fn any_11_shards_can_be_lost() {
    let sandbox = Sandbox::encoded(100_000, "");
    let before = sandbox.snapshot();
    let mut rng = fastrand::Rng::with_seed(11);
    for trial in 0..12 {
        // Losses packed into three racks are the ones closest to the distance.
        let racks = rng.choose_multiple(0..6, if trial % 2 == 0 { 3 } else { 6 });
        let mut shards: Vec<_> = racks
            .iter()
            .flat_map(|&rack| (0..5).map(move |node| (rack, node)))
            .collect();
        rng.shuffle(&mut shards);
        shards[..11]
            .iter()
            .for_each(|&(rack, node)| sandbox.delete_shard(rack, node));
        sandbox.assert_decodes();
        sandbox.succeeds("repair store");
        assert_eq!(sandbox.snapshot(), before);
    }
}

#[test]
fn too_much_loss_is_exit_code_4_and_writes_nothing() {
    let sandbox = Sandbox::encoded(100_000, "");
    sandbox.delete_rack(0);
    sandbox.delete_rack(1);
    sandbox.delete_shard(2, 0);
    sandbox.delete_shard(2, 1);
    let before = sandbox.snapshot();
    assert_mentions(
        &sandbox.fails(4, "decode store output"),
        &["too much is lost"],
    );
    assert!(!sandbox.path("output").exists());
    assert_eq!(
        sandbox.json_exits(4, "repair store")["error"]["kind"],
        "unrecoverable"
    );
    assert_eq!(sandbox.json_exits(4, "verify store")["recoverable"], false);
    assert_eq!(sandbox.snapshot(), before);
}

#[test]
fn verify_names_what_is_missing_and_what_is_damaged() {
    let sandbox = Sandbox::encoded(300_000, "");
    let before = sandbox.snapshot();
    let healthy = sandbox.json("verify store");
    assert_eq!([&healthy["missing"], &healthy["damaged"]], [&json!([]); 2]);

    sandbox.delete_shard(0, 3);
    flip_middle_bit(&sandbox.shard(1, 2));
    fs::copy(sandbox.shard(4, 0), sandbox.shard(5, 0)).unwrap();
    let health = sandbox.json_exits(3, "verify store");
    assert_eq!(health["missing"], json!([[0, 3]]));
    assert_eq!(health["damaged"], json!([[1, 2], [5, 0]]));
    assert_eq!(health["recoverable"], true);
    assert_mentions(
        &text(&sandbox.exits(3, "verify store").stdout),
        &[
            "rack 0  ●  ●  ●  ✗  ○",
            "rack 1  ●  ●  !  ●  ○",
            "rack-1/node-2.shard",
            "rackcode repair",
        ],
    );

    let decoded = sandbox.exits(0, "decode store -");
    assert!(decoded.stdout == sandbox.input);
    assert_mentions(&text(&decoded.stderr), &["warning:", "1:2"]);
    assert_eq!(
        sandbox.json("repair store")["repaired"],
        json!([[0, 3], [1, 2], [5, 0]])
    );
    assert_eq!(sandbox.snapshot(), before);
}

#[test]
fn a_dry_run_predicts_the_repair_and_changes_nothing() {
    let sandbox = Sandbox::encoded(300_001, "");
    sandbox.delete_rack(4);
    let before = sandbox.snapshot();
    let predicted = sandbox.json("repair store --dry-run");
    assert_mentions(
        &sandbox.succeeds("repair store --dry-run"),
        &["Would repair 5 shards by trace"],
    );
    assert!(!sandbox.path("store/rack-4").exists());
    assert_eq!(sandbox.snapshot(), before);
    let repair = sandbox.json("repair store");
    for key in [
        "repaired",
        "cross_rack_bytes",
        "forwarded_bytes",
        "ordinary_bytes",
    ] {
        assert_eq!(predicted[key], repair[key], "{key}");
    }
}

#[test]
fn a_forced_scheme_is_used_or_refused() {
    let sandbox = Sandbox::encoded(1 << 20, "");
    let before = sandbox.snapshot();
    sandbox.delete_rack(1);
    assert_mentions(
        &sandbox.fails(2, "repair store --scheme fold"),
        &["fold", "does not apply"],
    );
    assert_eq!(
        traffic(&sandbox.json("repair store --scheme aggregate")),
        16.0
    );
    assert_eq!(sandbox.snapshot(), before);
}
