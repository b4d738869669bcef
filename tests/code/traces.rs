//! Trace schemes outside the catalogue: Theorem 5, other rack sizes, and wide fields.

use rackcode::{Family, Loss, Scheme};

use crate::support::*;

#[test]
fn theorem_5_repairs_one_rack_for_half_a_symbol_a_helper() {
    let code = code(Family::Plain, [40, 24, 4, 1]);
    let plan = forced(&code, &Loss::rack(7), Scheme::TraceAll);
    assert_eq!(
        (traffic(&plan), plan.cost().aggregate()),
        (ratio(3 * 39, 2), ratio(3 * 24, 1))
    );
    assert!(traffic(&code.plan_repair(&Loss::rack(7)).unwrap()) <= traffic(&plan));
}

#[test]
fn theorem_5_repairs_several_racks_with_unequal_losses() {
    let code = code(Family::Plain, [50, 18, 4, 1]);
    let plan = forced(
        &code,
        &Loss::rack(3).and_shards(nodes(41, [0, 2])),
        Scheme::TraceAll,
    );
    assert_eq!(traffic(&plan), ratio(48 * (3 + 1), 2));
}

#[test]
fn theorem_5_takes_the_best_subfield_that_its_condition_allows() {
    // K + q/q1 − 1 helpers send 1/ℓ each: GF(4) for 128 racks, and GF(2) in GF(2^16) for 256.
    for (shape, row) in [
        ([128, 64, 2, 1], ratio(127, 4)),
        ([256, 128, 2, 1], ratio(255, 8)),
    ] {
        let plan = forced(
            &code(Family::Plain, shape),
            &Loss::rack(5),
            Scheme::TraceAll,
        );
        assert_eq!(traffic(&plan), row);
    }
}

#[test]
fn the_planner_picks_theorem_5_where_it_is_cheapest() {
    let code = code(Family::Plain, [256, 128, 2, 1]);
    let plan = code.plan_repair(&Loss::rack(0).and_rack(200)).unwrap();
    assert_eq!(
        (plan.scheme(), traffic(&plan)),
        (Scheme::TraceAll, ratio(2 * 254, 4))
    );
}

#[test]
fn every_rack_size_beats_aggregate() {
    for size in 2..=18 {
        let plan = code(Family::Plain, [6, 4, size, 1])
            .plan_repair(&Loss::rack(size % 6))
            .unwrap();
        assert!(traffic(&plan) < plan.cost().aggregate(), "rack size {size}");
    }
}

#[test]
fn points_outside_the_bytes_take_a_subspace_polynomial() {
    let code = code(Family::Plain, [100, 84, 3, 1]);
    assert_eq!(code.field().degree(), 16);
    let plan = code.plan_repair(&Loss::rack(99)).unwrap();
    assert_eq!(
        (plan.scheme(), traffic(&plan)),
        (Scheme::Trace, ratio(2 * 91 * 13, 16))
    );
}

#[test]
fn every_length_is_repaired() {
    let code = code(Family::Plain, [7, 4, 4, 1]);
    let plan = code.plan_repair(&Loss::shards(nodes(3, [0, 1]))).unwrap();
    assert_eq!(plan.scheme(), Scheme::Trace);
    for len in (0..=70).chain([520, 4095, 4096, 4097, 4651, 12_289]) {
        let padding = ratio(8 * plan.helpers().len(), len.max(1));
        assert!(repair(&plan, &stripe(&code, len)) <= plan.cost().cross_rack() + padding);
    }
}
