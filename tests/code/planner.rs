//! The planner's choices and figures, against real messages and the bounds.

use rackcode::bounds::Ratio;
use rackcode::{Error, Family, Loss, PlanOptions, Scheme, ShardId};

use crate::support::*;

#[test]
fn the_default_shape_costs_what_the_docs_say() {
    let code = code(Family::Plain, [6, 4, 5, 1]);
    for rack in 0..6 {
        let plan = code.plan_repair(&Loss::rack(rack)).unwrap();
        let cost = plan.cost();
        assert_eq!(
            (plan.scheme(), traffic(&plan)),
            (Scheme::Trace, ratio(12, 1))
        );
        let figures = [
            cost.ordinary(),
            cost.aggregate(),
            cost.bound(),
            cost.disk_reads(),
        ];
        assert_eq!(figures, [16, 16, 10, 20].map(Ratio::from));
        assert_eq!((cost.forwarded(), plan.site()), (Ratio::ZERO, rack));
    }
}

#[test]
fn losses_within_the_local_parity_stay_in_their_racks() {
    let code = code(Family::Plain, [5, 3, 8, 2]);
    let plan = code
        .plan_repair(&Loss::shards([nodes(1, [0, 7]), nodes(4, [3])].concat()))
        .unwrap();
    assert_eq!(
        (plan.scheme(), traffic(&plan)),
        (Scheme::Local, Ratio::ZERO)
    );
    assert_eq!(
        plan.survivors(),
        [nodes(1, 1..7), nodes(4, [0, 1, 2, 4, 5, 6])].concat()
    );
    assert_eq!(
        (plan.cost().forwarded(), plan.alignment()),
        (Ratio::ZERO, 1)
    );
}

#[test]
fn a_rack_pays_only_for_the_rows_it_needs() {
    let schemes = [
        (
            code(Family::Plain, [6, 4, 5, 1]),
            Scheme::Aggregate,
            ratio(4, 1),
        ),
        (
            code(Family::Plain, [6, 4, 5, 1]),
            Scheme::Trace,
            ratio(3, 1),
        ),
        (
            code(Family::Rotating, [6, 4, 5, 1]),
            Scheme::Fold,
            ratio(5, 2),
        ),
        (
            code(Family::Plain, [40, 24, 4, 1]),
            Scheme::TraceAll,
            ratio(39, 2),
        ),
        (
            code(Family::Tower, [4, 2, 4, 1]),
            Scheme::TowerJoint,
            ratio(3, 2),
        ),
    ];
    for (code, scheme, row) in schemes {
        for rows in 1..=code.shape().rows() {
            let partial = Loss::shards(nodes(2, 0..=rows));
            let degraded = Loss::shards(nodes(2, 1..=rows)).unavailable_rack(2);
            for loss in [partial, degraded] {
                assert_eq!(
                    traffic(&forced(&code, &loss, scheme)),
                    row * Ratio::from(rows)
                );
            }
        }
    }
}

#[test]
fn a_survivor_at_the_point_zero_is_no_obstacle() {
    let code = code(Family::Plain, [16, 13, 16, 1]);
    let is_zero = |id: &ShardId| code.points(0).unwrap()[id.rack][id.node].is_zero();
    let zero = code.shape().shard_ids().find(is_zero).unwrap();
    let others = nodes(zero.rack, (0..16).filter(|&node| node != zero.node));
    let loss = Loss::shards(others).and_rack((zero.rack + 1) % 16);
    // 14 shared rows from 13 racks, and the last from 12 with the finished rack.
    assert_eq!(
        traffic(&code.plan_repair(&loss).unwrap()),
        ratio(14 * 13 + 12, 1)
    );
}

#[test]
fn several_damaged_racks_share_rows_and_count_what_is_forwarded() {
    let code = code(Family::Plain, [6, 4, 5, 1]);
    let whole = code.plan_repair(&Loss::rack(4).and_rack(1)).unwrap();
    assert_eq!(
        (traffic(&whole), whole.cost().forwarded()),
        (ratio(16, 1), ratio(5, 1))
    );
    assert_eq!(whole.site(), 1);

    let pairs = Loss::shards([nodes(0, [0, 1]), nodes(3, [2, 4])].concat());
    let plan = code.plan_repair(&pairs).unwrap();
    assert_eq!(
        (traffic(&plan), plan.cost().forwarded()),
        (ratio(4, 1), ratio(5, 1))
    );
    assert_eq!(plan.cost().ordinary(), ratio(13, 1));
}

#[test]
fn helpers_with_losses_of_their_own_still_help() {
    let code = code(Family::Plain, [6, 4, 5, 1]);
    let ones = [0, 1, 3, 4, 5].map(|rack| ShardId::new(rack, rack % 5));
    for loss in [
        Loss::rack(2).and_shards(ones),
        Loss::rack(2).unavailable_shards(ones),
    ] {
        assert_eq!(traffic(&code.plan_repair(&loss).unwrap()), ratio(12, 1));
    }
}

#[test]
fn more_damaged_racks_than_parity_racks_are_repaired() {
    let code = code(Family::Plain, [6, 4, 5, 1]);
    let loss = Loss::shards((0..5).flat_map(|rack| nodes(rack, [1, 3])));
    let plan = code.plan_repair(&loss).unwrap();
    assert_eq!(
        (plan.scheme(), traffic(&plan)),
        (Scheme::Aggregate, ratio(1, 1))
    );
}

#[test]
fn no_plan_beats_its_bound_or_loses_to_aggregate_and_each_states_its_true_cost() {
    let mut random = fastrand::Rng::with_seed(3);
    let more = [
        code(Family::Plain, [9, 5, 3, 1]),
        code(Family::Rotating, [6, 3, 3, 1]),
    ];
    for code in samples().into_iter().chain(more) {
        let (shape, mut planned) = (code.shape(), 0);
        for _ in 0..40 {
            let mut gone = [Vec::new(), Vec::new()];
            for _ in 0..random.usize(1..=4) {
                let (rack, kind) = (
                    random.usize(..shape.racks()),
                    usize::from(random.u8(..4) == 0),
                );
                let share = random.u8(1..=4);
                gone[kind].extend(nodes(
                    rack,
                    (0..shape.rack_size()).filter(|_| random.u8(..4) < share),
                ));
            }
            let loss = Loss::shards(gone[0].clone()).unavailable_shards(gone[1].clone());
            let symbols = [1, 63, 520, 4651, round(&code) / code.granularity() + 65];
            let len = symbols[random.usize(..5)] * code.granularity();
            let options = PlanOptions::new().length(len as u64);
            let plan = match code.plan_repair_with(&loss, &options) {
                Err(Error::Unrecoverable { .. }) if code.is_recoverable(&loss) == Ok(false) => {
                    continue;
                }
                plan => plan.unwrap(),
            };
            let cost = plan.cost();
            assert_eq!(repair(&plan, &stripe(&code, len)), cost.cross_rack());
            assert!(cost.bound() <= cost.cross_rack(), "{plan:?}");
            assert_eq!(&code.repair_cost(&loss, &options).unwrap(), cost);
            let reads = plan.helpers().iter().flat_map(|helper| helper.reads());
            assert!(
                reads
                    .chain(plan.survivors())
                    .all(|id| !gone.concat().contains(id))
            );
            for &scheme in Scheme::ALL {
                match code.repair_cost(&loss, &options.clone().scheme(scheme)) {
                    Ok(other) => assert!(
                        cost.cross_rack() + cost.forwarded()
                            <= other.cross_rack() + other.forwarded()
                    ),
                    Err(error) => assert!(
                        scheme != Scheme::Aggregate
                            && matches!(error, Error::SchemeNotApplicable { .. })
                    ),
                }
            }
            planned += 1;
        }
        assert!(planned >= 20, "{code:?}");
    }
}

#[test]
fn a_forced_scheme_says_why_it_does_not_apply() {
    let code = code(Family::Plain, [6, 4, 5, 1]);
    let refusals = [
        (Scheme::Local, Loss::rack(2), "rack 2 has 0 of the 4 shards"),
        (
            Scheme::Trace,
            Loss::rack(2).and_rack(3),
            "repairs one rack, and 2 need",
        ),
        (
            Scheme::Trace,
            Loss::rack(2).unavailable_rack(3),
            "needs 5 helper racks",
        ),
        (
            Scheme::Trace,
            Loss::shards(nodes(2, [0])),
            "the repair is local",
        ),
        (Scheme::TraceAll, Loss::rack(2), "which is 16 for τ = 1"),
        (Scheme::Fold, Loss::rack(2), "needs the rotating family"),
        (Scheme::TowerRow, Loss::rack(2), "needs the tower family"),
    ];
    for (scheme, loss, reason) in refusals {
        let error = code
            .plan_repair_with(&loss, &PlanOptions::new().scheme(scheme))
            .unwrap_err();
        assert!(matches!(error, Error::SchemeNotApplicable { .. }));
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[test]
fn fewer_helpers_read_less_and_send_more() {
    let code = code(Family::Plain, [8, 4, 3, 1]);
    let with = |most| code.plan_repair_with(&Loss::rack(0), &PlanOptions::new().max_helpers(most));
    let plans = Vec::from_iter((4..=7).map(|most| with(most).unwrap()));
    assert!(
        plans
            .iter()
            .zip(4..)
            .all(|(plan, most)| plan.helpers().len() <= most)
    );
    assert!(
        plans
            .windows(2)
            .all(|pair| traffic(&pair[1]) <= traffic(&pair[0]))
    );
    assert_eq!(
        (plans[0].scheme(), plans[1].scheme()),
        (Scheme::Aggregate, Scheme::Trace)
    );
    assert!(matches!(with(3), Err(Error::Parameter { .. })));
}
