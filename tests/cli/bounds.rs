//! `bounds`: its figures and its plot.

use std::fs;

use serde_json::json;

use crate::sandbox::{Sandbox, assert_mentions};

#[test]
fn the_default_shape() {
    let sandbox = Sandbox::empty();
    let bounds = sandbox.json("bounds");
    assert_eq!(
        (&bounds["distance"], &bounds["cut_set"]),
        (&json!(12), &json!(10))
    );
    assert_eq!(bounds["cut_set_by_nodes"], json!([0, 2.5, 5, 7.5, 10]));
    assert_eq!(
        bounds["curve"][0],
        json!({ "storage": 4, "beta": 2, "traffic": 10 })
    );
    assert_eq!(sandbox.json("bounds --helpers 4")["cut_set"], 16);
    assert_mentions(&sandbox.succeeds("bounds"), &["15/2 (7.5)", "40/7 (5.71)"]);
}

#[test]
fn survivors_and_beta_give_the_corrected_flow_bound() {
    let sandbox = Sandbox::empty();
    let system = "bounds --racks 3 --data-racks 2 --survivors 0,2,2";
    assert_eq!(sandbox.json(system)["min_beta"], 4);
    for (beta, min_cut, feasible) in [
        ("2", json!(6), false),
        ("7/2", json!(7.5), false),
        ("4.0", json!(8), true),
    ] {
        let bounds = sandbox.json(&format!("{system} --beta {beta}"));
        assert_eq!(
            (&bounds["min_cut"], &bounds["feasible"]),
            (&min_cut, &json!(feasible))
        );
    }
    let too_few = sandbox.json(&format!("{system} --helpers 1 --beta 100"));
    assert!(too_few["min_beta"].is_null() && too_few["cut_set"].is_null());
    assert_eq!(too_few["feasible"], false);
}

#[test]
fn the_curve_is_plotted() {
    let sandbox = Sandbox::empty();
    for (shape, corners) in [
        ("", 4),
        ("--survivors 5,5,5,5,5,5", 1),
        ("--racks 512 --data-racks 500 --rack-size 2", 2),
    ] {
        sandbox.succeeds(&format!("bounds --svg curve.svg {shape}"));
        let svg = fs::read_to_string(sandbox.path("curve.svg")).unwrap();
        assert!(svg.starts_with("<svg") && svg.trim_end().ends_with("</svg>"));
        assert_eq!(svg.matches("<circle").count(), corners, "{shape}");
        assert_eq!(sandbox.succeeds(&format!("bounds --svg - {shape}")), svg);
    }
    assert_mentions(
        &sandbox.fails(1, "bounds --svg absent/curve.svg"),
        &["absent/curve.svg"],
    );
}

#[test]
fn nonsense_is_a_usage_error() {
    let sandbox = Sandbox::empty();
    for arguments in [
        "--helpers 3",
        "--helpers 6",
        "--helpers 18446744073709551615",
        "--survivors 1,2",
        "--survivors 0,0,0,0,0,6",
        "--beta 1/0",
        "--beta=-1",
        "--beta 99999999999999999999999",
        "--survivors 0,0,0,0,0,0 --helpers 0 --svg curve.svg",
    ] {
        assert_mentions(
            &sandbox.fails(2, &format!("bounds {arguments}")),
            &["error:"],
        );
    }
}
