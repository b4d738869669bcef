//! Saved plans make the same messages for good.

use std::fs;
use std::path::Path;

use rackcode::{Loss, Plan, Scheme};

use crate::support::*;

/// Each plan's name, which starts with its variant's number, and its shards' length.
const PLANS: [(&str, usize); 16] = [
    ("0-local", 100),
    ("2-aggregate-top", 100),
    ("2-aggregate-top-parts", 100),
    ("3-aggregate-solve", 100),
    ("3-aggregate-solve-layers", 16_484),
    ("3-aggregate-solve-wide", 120),
    ("5-trace-subspace", 140),
    ("6-trace-all", 50),
    ("7-tower-joint", 420),
    ("8-tower-row", 315),
    ("9-fold-two-racks", 1_074),
    ("2-coupled-top", 24),
    ("10-slice-quads", 32),
    ("10-slice-rows", 48),
    ("11-coupled-shares", 24),
    ("11-coupled-past-the-distance", 12),
];

fn read(name: &str, extension: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/plans");
    fs::read(folder.join(name).with_extension(extension)).unwrap()
}

#[test]
fn saved_plans_make_the_saved_messages_and_rebuild_from_them() {
    for (name, len) in PLANS {
        let bytes = read(name, "plan");
        let plan = Plan::from_bytes(&bytes).unwrap();
        assert_eq!(plan.to_bytes(), bytes, "{name}");
        let (code, shape) = (plan.code(), plan.code().shape());
        let variant = bytes[23 + code.descriptor().to_bytes().len() + shape.total_shards()];
        assert!(name.starts_with(&format!("{variant}-")), "{name}");

        let file = Vec::from_iter((0..len * shape.data_shards()).map(|at| (at % 251) as u8));
        let shards = code.split(&file).unwrap();
        assert!(
            messages(&plan, &shards).concat() == read(name, "messages"),
            "{name}"
        );
        repair(&plan, &shards);
    }
}

#[test]
fn tower_joint_draws_the_saved_vectors() {
    let saved = Plan::from_bytes(&read("7-tower-joint", "plan")).unwrap();
    let again = forced(saved.code(), &Loss::rack(2), Scheme::TowerJoint);
    assert_eq!(again.to_bytes(), saved.to_bytes());
}
