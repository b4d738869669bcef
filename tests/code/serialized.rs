//! Descriptors and plans as bytes.

use rackcode::{Code, Descriptor, Error, Family, Helper, Loss, Plan, Scheme};
use xxhash_rust::xxh64::xxh64;

use crate::support::*;

/// A plan of each method.
fn plans() -> Vec<Plan> {
    let (plain, tower) = (
        code(Family::Plain, [4, 2, 3, 1]),
        code(Family::Tower, [3, 1, 3, 1]),
    );
    let pairs = |racks| Loss::shards((0..racks).flat_map(|rack| nodes(rack, [0, 1])));
    vec![
        forced(&plain, &Loss::shards(nodes(1, [1])), Scheme::Local),
        forced(
            &plain,
            &Loss::rack(1).unavailable_rack(3),
            Scheme::Aggregate,
        ),
        forced(&plain, &pairs(2), Scheme::Aggregate),
        forced(&plain, &pairs(3), Scheme::Aggregate),
        forced(&plain, &Loss::rack(1), Scheme::Trace),
        forced(
            &code(Family::Plain, [18, 2, 2, 1]),
            &Loss::rack(1),
            Scheme::TraceAll,
        ),
        forced(
            &code(Family::Rotating, [4, 2, 2, 1]),
            &Loss::rack(1),
            Scheme::Fold,
        ),
        forced(&tower, &Loss::rack(1), Scheme::TowerJoint),
        forced(&tower, &Loss::rack(0), Scheme::TowerRow),
    ]
}

#[test]
fn a_descriptor_gives_the_same_code() {
    assert_eq!(
        code(Family::Plain, [6, 4, 5, 1])
            .descriptor()
            .to_bytes()
            .len(),
        55
    );
    for code in samples() {
        let bytes = code.descriptor().to_bytes();
        let again = Code::from_descriptor(&Descriptor::from_bytes(&bytes).unwrap()).unwrap();
        assert_eq!(again.descriptor(), code.descriptor());
        assert!(stripe(&again, round(&code)) == stripe(&code, round(&code)));
        for len in 0..bytes.len() {
            assert!(matches!(
                Descriptor::from_bytes(&bytes[..len]),
                Err(Error::Malformed { .. })
            ));
        }
        assert!(Descriptor::from_bytes(&[&bytes[..], &[0]].concat()).is_err());
    }
}

#[test]
fn a_changed_point_or_modulus_is_not_a_code() {
    let bytes = code(Family::Plain, [6, 4, 5, 1]).descriptor().to_bytes();
    for at in 18..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 1;
        let code = Code::from_descriptor(&Descriptor::from_bytes(&changed).unwrap());
        assert!(matches!(code, Err(Error::Malformed { .. })), "byte {at}");
    }
}

#[test]
fn later_versions_are_refused_as_such() {
    let plan = &plans()[0];
    let (mut descriptor, mut bytes) = (plan.code().descriptor().to_bytes(), plan.to_bytes());
    (descriptor[0], bytes[8]) = (2, 2);
    let flipped = Plan::from_bytes(&bytes).unwrap_err();
    assert!(matches!(flipped, Error::Malformed { .. }), "{flipped}");
    let (covered, checksum) = bytes.split_last_chunk_mut().unwrap();
    *checksum = xxh64(covered, 0).to_le_bytes();
    let errors = [
        Descriptor::from_bytes(&descriptor).unwrap_err(),
        Plan::from_bytes(&bytes).unwrap_err(),
    ];
    assert!(
        errors
            .iter()
            .all(|error| matches!(error, Error::UnsupportedVersion { found: 2, .. }))
    );
}

#[test]
fn a_coordinator_sends_each_helper_its_part() {
    for plan in plans() {
        let shards = stripe(plan.code(), 4651 * plan.code().granularity());
        let again = Plan::from_bytes(&plan.to_bytes()).unwrap();
        assert_eq!((again.id(), again.cost()), (plan.id(), plan.cost()));
        repair(&again, &shards);
        for (helper, right) in plan.helpers().iter().zip(messages(&plan, &shards)) {
            let part = Helper::from_bytes(&helper.to_bytes()).unwrap();
            let mut message = vec![0; right.len()];
            part.run(&pick(plan.code(), &shards, part.reads()), &mut message)
                .unwrap();
            assert!(message == right && part.plan_id() == plan.id());
            assert!(Plan::from_bytes(&helper.to_bytes()).is_err());
        }
        assert!(Helper::from_bytes(&plan.to_bytes()).is_err());
    }
}

#[test]
fn a_damaged_plan_is_an_error_or_still_right() {
    for plan in plans() {
        let bytes = plan.to_bytes();
        let end = bytes.len() - 8;
        // Changes to a wide descriptor's points only repeat what the test above shows, slowly.
        let points = 42..23 + plan.code().descriptor().to_bytes().len();
        for at in (0..end).filter(|at| !points.contains(at)) {
            assert!(Plan::from_bytes(&bytes[..at]).is_err());
            for flip in [1, 2, 0x80] {
                let mut changed = bytes.clone();
                changed[at] ^= flip;
                assert!(Plan::from_bytes(&changed).is_err());
                let checksum = xxh64(&changed[..end], 0);
                changed[end..].copy_from_slice(&checksum.to_le_bytes());
                if let Ok(forged) = Plan::from_bytes(&changed) {
                    repair(
                        &forged,
                        &stripe(forged.code(), 100 * forged.code().granularity()),
                    );
                }
            }
        }
    }
}
