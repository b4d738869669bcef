//! Repair plans of coupled codes: what they cost, and that ranges alone suffice.

use rackcode::bounds::Ratio;
use rackcode::{Code, Error, Family, Helper, Loss, Plan, PlanOptions, Scheme, Shape, ShardId};

use super::{coupled, samples};
use crate::support::{dirty, messages, nodes, pick, ratio, repair, round, stripe, traffic};

/// Rebuilds from the plan's ranges, checks every byte, and returns the shards that they make.
fn from_ranges(plan: &Plan, shards: &[Vec<u8>]) -> Ratio {
    let (code, len) = (plan.code(), shards[0].len());
    let read = |&id: &ShardId| {
        let (shard, ranges) = (
            pick(code, shards, &[id])[0],
            plan.ranges(id, 0..len as u64).unwrap(),
        );
        assert!(ranges.windows(2).all(|pair| pair[0].end < pair[1].start));
        Vec::from_iter(
            ranges
                .iter()
                .flat_map(|range| &shard[range.start as usize..range.end as usize])
                .copied(),
        )
    };
    let (reads, mut lost) = (
        Vec::from_iter(plan.reads().iter().map(read)),
        dirty(plan.lost().len(), len),
    );
    plan.rebuild_from_ranges(0, &reads, &mut lost).unwrap();
    assert!(lost == pick(code, shards, plan.lost()), "{plan:?}");
    ratio(reads.iter().map(Vec::len).sum(), len)
}

/// A helper's ranges, end to end.
fn listed(code: &Code, helper: &Helper, shards: &[Vec<u8>]) -> Vec<u8> {
    let ranges = helper
        .ranges(0..shards[0].len() as u64)
        .unwrap()
        .into_iter();
    ranges
        .flat_map(|(id, range)| {
            pick(code, shards, &[id])[0][range.start as usize..range.end as usize].to_vec()
        })
        .collect()
}

#[test]
fn the_worst_rack_reads_what_the_table_says() {
    // Racks, data racks, the most layers, the layers taken, and quarters of a shard.
    let table = [
        [4, 2, 4, 4, 6],
        [5, 3, 8, 8, 8],
        [6, 4, 2, 2, 14],
        [6, 4, 8, 8, 10],
        [6, 3, 4, 4, 8],
        [8, 6, 16, 16, 14],
        [8, 4, 16, 16, 9],
        [9, 6, 32, 8, 14],
        [10, 8, 32, 32, 18],
        [12, 8, 4, 4, 18],
        [12, 8, 64, 64, 13],
        [14, 10, 8, 8, 22],
        [14, 10, 256, 256, 15],
        [20, 17, 32, 32, 36],
    ];
    for [racks, data, most, layers, quarters] in table {
        let code = coupled([racks, data, 1, 0], most);
        let (shards, mut worst) = (stripe(&code, round(&code)), Ratio::ZERO);
        for rack in 0..racks {
            let plan = code
                .plan_repair_with(&Loss::rack(rack), &PlanOptions::new().scheme(Scheme::Slice))
                .unwrap();
            let (cost, read) = (plan.cost(), from_ranges(&plan, &shards));
            assert_eq!((cost.cross_rack(), cost.disk_reads()), (read, read));
            assert!(cost.bound() <= read);
            worst = worst.max(read);
        }
        assert_eq!(
            (code.layers(), worst),
            (layers, ratio(quarters, 4)),
            "{racks}, {data}"
        );
    }
}

#[test]
fn a_default_rack_is_repaired_at_the_bound_from_ranges_of_two_units() {
    let code = Code::builder(Shape::default())
        .family(Family::Coupled)
        .build()
        .unwrap();
    assert_eq!(
        (code.layers(), code.layer_bytes(), code.granularity()),
        (8, 4096, 32768)
    );
    let shards = stripe(&code, 2 * round(&code));
    for rack in 0..6 {
        let plan = code.plan_repair(&Loss::rack(rack)).unwrap();
        let (cost, ten) = (plan.cost(), ratio(10, 1));
        assert_eq!(
            (plan.scheme(), cost.bound(), cost.disk_reads()),
            (Scheme::Slice, ten, ten)
        );
        assert_eq!(
            (repair(&plan, &shards), from_ranges(&plan, &shards)),
            (ten, ten)
        );
        let ranges = plan.ranges(plan.reads()[0], 0..1 << 20).unwrap();
        assert!(
            ranges[1..ranges.len() - 1]
                .iter()
                .all(|range| range.end - range.start >= 8192)
        );
    }
}

#[test]
fn a_whole_racks_messages_are_the_helpers_ranges() {
    for code in samples().into_iter().filter(|code| code.layers() > 2) {
        let shards = stripe(&code, 3 * round(&code));
        let plan = code
            .plan_repair_with(&Loss::rack(1), &PlanOptions::new().scheme(Scheme::Slice))
            .unwrap();
        let ranges = plan
            .helpers()
            .iter()
            .map(|helper| listed(&code, helper, &shards));
        assert!(
            messages(&plan, &shards) == Vec::from_iter(ranges),
            "{plan:?}"
        );
    }
}

#[test]
fn other_losses_get_the_cheapest_plan_that_is_valid() {
    let (default, wide) = (coupled([6, 16, 5, 1], 64), coupled([14, 10, 1, 0], 8));
    let two = |rack| Loss::shards(nodes(rack, [1, 3]));
    let cases = [
        (&default, two(2), Scheme::Slice, 5, 2),
        (&default, Loss::shards(nodes(2, 0..4)), Scheme::Slice, 15, 2),
        (
            &default,
            Loss::rack(2).unavailable_shards(nodes(3, [0])),
            Scheme::Slice,
            10,
            1,
        ),
        (
            &default,
            Loss::rack(2).and_shards(nodes(5, [2])),
            Scheme::Slice,
            10,
            1,
        ),
        (
            &default,
            Loss::rack(2).unavailable_rack(3),
            Scheme::Aggregate,
            16,
            1,
        ),
        (
            &default,
            Loss::rack(2).unavailable_rack(0),
            Scheme::Aggregate,
            16,
            1,
        ),
        (
            &default,
            two(2).unavailable_rack(3),
            Scheme::Aggregate,
            4,
            1,
        ),
        (
            &default,
            Loss::shards(nodes(2, [0])).unavailable_rack(2),
            Scheme::Aggregate,
            4,
            1,
        ),
        (
            &default,
            Loss::rack(2).and_rack(5),
            Scheme::Aggregate,
            16,
            1,
        ),
        (
            &default,
            two(2).and_shards(nodes(5, [0, 4])),
            Scheme::Aggregate,
            4,
            1,
        ),
        (&default, Loss::shards(nodes(2, [1])), Scheme::Local, 0, 1),
        (
            &wide,
            Loss::rack(12).unavailable_rack(0),
            Scheme::Slice,
            11,
            2,
        ),
        (&wide, Loss::rack(10).and_rack(12), Scheme::Slice, 6, 1),
    ];
    for (code, loss, scheme, numer, denom) in cases {
        let plan = code.plan_repair(&loss).unwrap();
        assert_eq!(
            (plan.scheme(), traffic(&plan)),
            (scheme, ratio(numer, denom)),
            "{loss}"
        );
    }
}

#[test]
fn no_plan_beats_its_bound_and_each_works_in_every_way_at_its_stated_cost() {
    let mut random = fastrand::Rng::with_seed(16);
    for code in samples() {
        let (shape, shards, mut planned) = (code.shape(), stripe(&code, 2 * round(&code)), 0);
        for _ in 0..30 {
            let mut gone = [Vec::new(), Vec::new()];
            for _ in 0..random.usize(1..=4) {
                let (rack, share) = (random.usize(..shape.racks()), random.u8(2..=4));
                let kind = usize::from(random.u8(..4) == 0);
                gone[kind].extend(nodes(
                    rack,
                    (0..shape.rack_size()).filter(|_| random.u8(..4) < share),
                ));
            }
            let loss = Loss::shards(gone[0].clone()).unavailable_shards(gone[1].clone());
            let plan = match code.plan_repair(&loss) {
                Err(Error::Unrecoverable { .. }) if code.is_recoverable(&loss) == Ok(false) => {
                    continue;
                }
                plan => Plan::from_bytes(&plan.unwrap().to_bytes()).unwrap(),
            };
            let cost = plan.cost();
            assert_eq!(&code.repair_cost(&loss, &PlanOptions::new()).unwrap(), cost);
            assert_eq!(repair(&plan, &shards), cost.cross_rack());
            assert!(cost.bound() <= cost.cross_rack(), "{plan:?}");
            assert!(from_ranges(&plan, &shards) <= ratio(shape.total_shards(), 1));
            let reads = plan
                .helpers()
                .iter()
                .flat_map(Helper::reads)
                .chain(plan.survivors());
            assert!(
                reads
                    .chain(plan.reads())
                    .all(|id| !gone.concat().contains(id))
            );

            let mut lost = dirty(plan.lost().len(), shards[0].len());
            let mut rebuilding = plan
                .start_rebuild(&pick(&code, &shards, plan.survivors()), &mut lost)
                .unwrap();
            for (helper, message) in plan.helpers().iter().zip(messages(&plan, &shards)).rev() {
                rebuilding.add(helper.rack(), &message).unwrap();
            }
            rebuilding.finish().unwrap();
            assert!(lost == pick(&code, &shards, plan.lost()));
            planned += 1;
        }
        assert!(planned >= 15, "{code:?}");
    }
}

#[test]
fn a_plan_of_any_family_rebuilds_from_its_ranges() {
    for code in crate::support::samples() {
        let plan = code.plan_repair(&Loss::rack(1)).unwrap();
        let read = from_ranges(&plan, &stripe(&code, 100 * code.granularity()));
        assert_eq!(
            read,
            ratio(code.decoder(&Loss::rack(1)).unwrap().reads().len(), 1)
        );
    }
}

#[test]
fn schemes_and_ranges_that_do_not_apply_say_why() {
    let code = coupled([6, 16, 5, 1], 64);
    let refusals = [
        (
            Scheme::Slice,
            Loss::rack(2).and_rack(3),
            "rack 2 is coupled with rack 3",
        ),
        (
            Scheme::Slice,
            Loss::rack(2).unavailable_rack(0),
            "too few other racks",
        ),
        (Scheme::Trace, Loss::rack(2), "a layer of a coupled code"),
        (Scheme::TraceAll, Loss::rack(2), "a layer of a coupled code"),
        (Scheme::Fold, Loss::rack(2), "needs the rotating family"),
    ];
    for (scheme, loss, reason) in refusals {
        let error = code
            .repair_cost(&loss, &PlanOptions::new().scheme(scheme))
            .unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
    let with = |most| code.repair_cost(&Loss::rack(2), &PlanOptions::new().max_helpers(most));
    assert_eq!(with(4).unwrap().scheme(), Scheme::Aggregate);
    assert!(matches!(with(3), Err(Error::Parameter { .. })));

    let plan = code.plan_repair(&Loss::rack(2)).unwrap();
    let ranges = |start, end| plan.ranges(ShardId::new(0, 0), start..end);
    assert!(matches!(ranges(3, 27), Err(Error::Misaligned { .. })));
    assert!(matches!(ranges(0, 12), Err(Error::Misaligned { .. })));
    assert!(matches!(ranges(24, 0), Err(Error::Parameter { .. })));
    assert!(matches!(ranges(0, 24 << 40), Err(Error::Parameter { .. })));
}

#[test]
fn a_rack_that_the_field_has_no_partner_for_is_repaired_without_one() {
    let shape = Shape::new(15, 12, 17, 1).unwrap();
    let code = Code::builder(shape)
        .family(Family::Coupled)
        .max_layers(2)
        .unit(1)
        .build()
        .unwrap();
    let scheme = |rack| {
        code.repair_cost(&Loss::rack(rack), &PlanOptions::new())
            .unwrap()
            .scheme()
    };
    assert_eq!((scheme(13), scheme(14)), (Scheme::Slice, Scheme::Aggregate));
    assert_eq!(
        Code::from_descriptor(code.descriptor())
            .unwrap()
            .couplings()
            .len(),
        7
    );
}

#[test]
fn more_layers_are_taken_only_if_the_worst_rack_then_reads_less() {
    for (racks, spare) in
        (3..=11).flat_map(|racks| (2..racks.min(6)).map(move |spare| (racks, spare)))
    {
        let choice = |most: usize| {
            let builder = Code::builder(Shape::reed_solomon(racks - spare, spare).unwrap());
            let code = builder
                .family(Family::Coupled)
                .max_layers(most)
                .lazy(true)
                .build()
                .unwrap();
            let options = PlanOptions::new().scheme(Scheme::Slice);
            let reads = |rack| {
                code.repair_cost(&Loss::rack(rack), &options)
                    .unwrap()
                    .disk_reads()
            };
            (code.layers(), (0..racks).map(reads).max().unwrap())
        };
        for pair in [2, 4, 8, 16, 32, 64].map(choice).windows(2) {
            assert!(
                pair[0] == pair[1] || pair[1].1 < pair[0].1,
                "{racks} {spare} {pair:?}"
            );
        }
    }
}
