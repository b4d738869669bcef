//! `plan`: the planner's figures, and its refusals.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_mentions, number};

#[test]
fn a_whole_rack_of_the_default_shape() {
    let plan = Sandbox::empty().json("plan --lost 2");
    let expected = json!({
        "scheme": "trace", "helpers": [0, 1, 3, 4, 5], "cross_rack": 12, "forwarded": 0,
        "disk_reads": 20, "ordinary": 16, "aggregate": 16, "bound": 10,
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&plan[key], value, "{key}");
    }
    assert_mentions(
        &Sandbox::empty().succeeds("plan --lost 2"),
        &["trace", "12 shards", "16 shards"],
    );
}

#[test]
fn each_loss_gets_its_scheme_and_its_cost() {
    let sandbox = Sandbox::empty();
    let wide = "--racks 40 --data-racks 24 --rack-size 4 --lost 0:0,1";
    for (arguments, scheme, cross_rack) in [
        ("--lost 2:3", "local", 0.0),
        ("--lost 2:0,3", "trace", 3.0),
        ("--lost 2:0 --lost 2:3", "trace", 3.0),
        ("--lost 2:0 --unavailable 2:1,2,3,4", "trace", 3.0),
        ("--lost 2 --unavailable 4", "aggregate", 16.0),
        ("--lost 2 --unavailable 4:1", "trace", 12.0),
        ("--lost 2 --scheme aggregate", "aggregate", 16.0),
        ("--lost 2 --family rotating", "fold", 10.0),
        ("--lost 2 --family coupled", "slice", 10.0),
        ("--lost 2:0,3 --family coupled", "slice", 2.5),
        (&format!("{wide} --scheme trace-all"), "trace-all", 19.5),
        (&format!("{wide} --scheme aggregate"), "aggregate", 24.0),
    ] {
        let plan = sandbox.json(&format!("plan {arguments}"));
        assert_eq!(
            (plan["scheme"].as_str(), number(&plan["cross_rack"])),
            (Some(scheme), cross_rack),
            "{arguments}"
        );
    }
}

#[test]
fn the_overview_sets_the_families_side_by_side() {
    let sandbox = Sandbox::empty();
    let overview = sandbox.json("plan");
    assert_eq!(overview["overhead"], 1.875);
    assert_eq!(
        (&overview["survives_racks"], &overview["survives_nodes"]),
        (&json!(2), &json!(11))
    );
    assert_eq!(
        whole_rack_costs(&overview),
        [("plain", 12.0), ("rotating", 10.0), ("coupled", 10.0)]
    );
    assert_eq!(overview["left_out"][0]["family"], "tower");
    assert_mentions(
        &sandbox.succeeds("plan"),
        &[
            "any 2 racks, or any 11 nodes",
            "local",
            "trace",
            "fold",
            "slice",
        ],
    );

    let small = sandbox.json("plan --racks 4 --data-racks 2 --rack-size 3");
    assert_eq!(
        whole_rack_costs(&small)[1..],
        [("rotating", 3.0), ("tower", 3.0), ("coupled", 3.0)]
    );
}

fn whole_rack_costs(overview: &Value) -> Vec<(&str, f64)> {
    let families = overview["families"].as_array().unwrap().iter();
    let costs = families.map(|family| {
        let mut losses = family["losses"].as_array().unwrap().iter();
        let rack = losses.find(|loss| loss["loss"] == "1 rack").unwrap();
        (
            family["family"].as_str().unwrap(),
            number(&rack["cross_rack"]),
        )
    });
    costs.collect()
}

#[test]
fn the_overview_works_at_the_edges_of_the_shapes() {
    let sandbox = Sandbox::empty();
    for shape in [
        "--racks 2 --data-racks 1 --rack-size 2",
        "--racks 9 --data-racks 1 --rack-size 6 --local-parity 5",
        "--racks 3 --data-racks 2 --rack-size 18 --local-parity 3",
        "--racks 7 --data-racks 2 --rack-size 3",
        "--racks 20 --data-racks 19 --rack-size 4",
        "--length 0",
        "--length 1PB",
    ] {
        let overview = sandbox.json(&format!("plan {shape}"));
        for family in overview["families"].as_array().unwrap() {
            for loss in family["losses"].as_array().unwrap() {
                assert!(
                    number(&loss["bound"]) <= number(&loss["cross_rack"]),
                    "{shape}: {loss}"
                );
            }
        }
    }
}

#[test]
fn a_shape_that_cannot_be_had_is_refused_by_every_command_with_the_nearest() {
    let sandbox = Sandbox::empty();
    for shape in [
        "--racks 0",
        "--data-racks 7",
        "--data-shards 25",
        "--code 10+0",
        "--rack-size 33",
        "--local-parity 5",
        "--racks 205",
        "--racks 18446744073709551615 --rack-size 18446744073709551615",
        "--data-racks 18446744073709551615 --local-parity 18446744073709551615",
    ] {
        for command in [
            "plan",
            "plan --lost 0",
            "encode input store",
            "bounds",
            "bench",
            "demo",
        ] {
            assert_mentions(
                &sandbox.fails(2, &format!("{command} {shape}")),
                &["nearest shape"],
            );
        }
    }
    assert_mentions(
        &sandbox.fails(2, "encode input store --family tower"),
        &["rotating"],
    );
    for (shape, nearest) in [
        (
            "--racks 300 --data-racks 270 --rack-size 17",
            "5 racks, 2 of data, rack size 16",
        ),
        (
            "--racks 100 --data-racks 90",
            "5 racks, 4 of data, rack size 5",
        ),
        (
            "--racks 4 --rack-size 17",
            "4 racks, 4 of data, rack size 16",
        ),
    ] {
        let refusal = sandbox.fails(2, &format!("plan --family tower {shape}"));
        assert_mentions(&refusal, &[nearest]);
    }
    assert!(!sandbox.path("store").exists());
}

#[test]
fn nonsense_is_a_usage_error() {
    let sandbox = Sandbox::empty();
    for arguments in [
        "--racks 99999999999999999999999",
        "--racks=-1",
        "--family clay",
        "--family tower",
        "--family rotating --max-layers 4097",
        "--family rotating --max-layers 0",
        "--lost 6",
        "--lost 18446744073709551615",
        "--lost 0:5",
        "--lost 0:",
        "--lost 1,2:0",
        "--lost 0 --unavailable 7",
        "--lost 0 --scheme magic",
        "--lost 0 --scheme local",
        "--lost 0 --scheme tower-row",
        "--lost 0 --length 1e30",
        "--length 18446744073709551615",
        "--unavailable 1",
        "--scheme trace",
        "--threads 100000",
    ] {
        assert_mentions(&sandbox.fails(2, &format!("plan {arguments}")), &["error:"]);
    }
    sandbox.fails(4, "plan --lost 0 --lost 1 --lost 2");
}
