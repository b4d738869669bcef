//! Shapes beyond the paper's: any number of data shards, any rack size, no local parity, no spare rack.

use rackcode::bounds::{self, FlowBound, Ratio};
use rackcode::{Code, Error, Family, Loss, Plan, PlanOptions, Scheme, Shape, ShardId, Verdict};

use crate::distance::subsets;
use crate::reference::{Gf, are_codewords, decodability, generator};
use crate::support::*;

/// Racks, data shards, rack size and local parity of layouts in use, with their distances.
const DEPLOYED: [([usize; 4], usize); 11] = [
    ([2, 12, 8, 1], 4),
    ([2, 10, 8, 1], 6),
    ([2, 4, 4, 1], 4),
    ([4, 8, 4, 1], 7),
    ([2, 8, 7, 1], 6),
    ([4, 72, 20, 1], 6),
    ([5, 96, 21, 1], 6),
    ([6, 22, 5, 1], 4),
    ([9, 6, 1, 0], 4),
    ([14, 10, 1, 0], 5),
    ([20, 17, 1, 0], 4),
];

fn plain(shape: [usize; 4]) -> Code {
    code_of_shards(Family::Plain, shape)
}

fn positions(code: &Code, ids: &[ShardId]) -> Vec<usize> {
    ids.iter()
        .map(|&id| code.shape().index(id).unwrap())
        .collect()
}

/// Every shape of up to `most` shards.
fn small_shapes(most: usize) -> Vec<[usize; 4]> {
    let mut shapes = Vec::new();
    for size in 1..=most / 2 {
        for racks in 2..=most / size {
            for parity in 0..size {
                let data = 1..=(racks * (size - parity)).min(racks * size - 1);
                shapes.extend(data.map(|data| [racks, data, size, parity]));
            }
        }
    }
    shapes
}

#[test]
fn deployed_layouts_are_systematic_codes_of_bytes_with_the_optimal_distance() {
    for (numbers, distance) in DEPLOYED {
        let code = plain(numbers);
        let shape = code.shape();
        assert_eq!(
            (code.field().degree(), shape.distance()),
            (8, distance),
            "{shape}"
        );
        let bound = bounds::distance(shape.total_shards(), numbers[1], shape.rows(), numbers[3]);
        assert_eq!(bound, Ok(distance));
        let data = random(300 * numbers[1], 1);
        let shards = code.split(&data).unwrap();
        assert_eq!(
            pick(&code, &shards, &Vec::from_iter(shape.data_ids())).concat(),
            data
        );
        assert!(are_codewords(&code, &shards, &[0, 299]), "{shape}");
        for rack in shards
            .chunks(shape.rack_size())
            .filter(|_| shape.local_parity() > 0)
        {
            assert!((0..300).all(|at| rack.iter().fold(0, |sum, shard| sum ^ shard[at]) == 0));
        }
    }
}

#[test]
fn full_fibres_with_no_spare_rack_are_still_the_papers_polynomials() {
    for numbers in [[2, 12, 8, 1], [6, 22, 5, 1], [3, 10, 6, 2], [3, 10, 4, 0]] {
        let code = plain(numbers);
        let (gf, mut rows) = (Gf::of(&code), generator(&code, 0));
        for (row, shard) in rows.iter_mut().zip(stripe(&code, 4)) {
            row.extend(shard.iter().map(|&byte| gf.read(&[byte])));
        }
        assert_eq!(gf.rank(rows), numbers[1]);
    }
}

#[test]
fn every_loss_of_every_small_shape_decodes_when_the_reference_says_so() {
    let larger = [
        [2, 8, 7, 1],
        [3, 5, 3, 1],
        [3, 4, 4, 2],
        [2, 7, 5, 1],
        [4, 7, 3, 0],
    ];
    for numbers in small_shapes(8).into_iter().chain(larger) {
        let code = plain(numbers);
        let (shape, shards, is_decodable) = (code.shape(), stripe(&code, 3), decodability(&code));
        assert!(are_codewords(&code, &shards, &[0]), "{shape}");
        // What is below the distance less one follows from what is at it.
        let sizes = if shape.total_shards() > 8 {
            shape.distance() - 1..shape.distance() + 1
        } else {
            0..shape.total_shards() + 1
        };
        let mut fewest_refused = usize::MAX;
        for lost in sizes.flat_map(|size| subsets(&code, size)) {
            let decoded = decodes(&code, &shards, &lost);
            assert_eq!(
                decoded,
                is_decodable(&positions(&code, &lost)),
                "{shape}: {lost:?}"
            );
            if !decoded {
                fewest_refused = fewest_refused.min(lost.len());
            }
        }
        assert_eq!(fewest_refused, shape.distance(), "{shape}");
    }
}

#[test]
fn sampled_losses_of_large_shapes_decode_below_the_distance() {
    let mut random = fastrand::Rng::with_seed(3);
    // Consecutive points in one byte and in two, and global parity in several racks.
    let more = [
        [11, 230, 23, 1],
        [14, 255, 22, 3],
        [8, 100, 32, 2],
        [9, 50, 8, 0],
        [300, 290, 1, 0],
    ];
    for numbers in DEPLOYED.map(|layout| layout.0).into_iter().chain(more) {
        let code = plain(numbers);
        let (shape, shards) = (code.shape(), stripe(&code, 4));
        let is_decodable =
            (shape.spare_racks() == 0 || numbers[1] < 20).then(|| decodability(&code));
        for _ in 0..12 {
            // The worst losses lie in few racks.
            let mut racks = Vec::from_iter(0..shape.racks());
            random.shuffle(&mut racks);
            racks.truncate(shape.spare_racks() + random.usize(1..=2));
            let mut lost = Vec::from_iter(shape.shard_ids().filter(|id| racks.contains(&id.rack)));
            random.shuffle(&mut lost);
            assert!(
                decodes(&code, &shards, &lost[..shape.distance() - 1]),
                "{shape}"
            );
            let lost = &lost[..shape.distance()];
            let decoded = decodes(&code, &shards, lost);
            assert!(!decoded || racks.len() > shape.spare_racks() + 1, "{shape}");
            assert!(
                is_decodable
                    .as_ref()
                    .is_none_or(|is| is(&positions(&code, lost)) == decoded)
            );
        }
    }
}

#[test]
fn every_rack_size_has_a_code_with_a_spare_rack_and_one_of_bytes_without() {
    for size in 1..=Shape::MAX_RACK_SIZE {
        let rows = size.min(3);
        let spare = plain([3, rows + 1, size, size - rows]);
        let none = plain([3, 3 * size - 1 - 3 * (size / 4), size, size / 4]);
        assert_eq!(none.field().degree(), 8, "{size}");
        for code in [spare, none] {
            let shards = stripe(&code, 2 * code.granularity());
            assert!(are_codewords(&code, &shards, &[0]), "{code:?}");
            let lost = Vec::from_iter(code.shape().shard_ids().take(code.shape().distance() - 1));
            assert!(decodes(&code, &shards, &lost));
            repair(&code.plan_repair(&Loss::shards(lost)).unwrap(), &shards);
        }
    }
}

#[test]
fn a_decoder_reads_its_own_rack_or_about_k_shards() {
    for (numbers, _) in DEPLOYED {
        let code = plain(numbers);
        let shape = code.shape();
        for id in shape.shard_ids().filter(|_| shape.local_parity() > 0) {
            let decoder = code.decoder(&Loss::shards([id])).unwrap();
            assert_eq!(
                Vec::from_iter(decoder.reads().iter().map(|id| id.rack)),
                vec![id.rack; shape.rows()]
            );
        }
        let lost = shape.shard_ids().take(shape.local_parity() + 1);
        assert_eq!(
            code.decoder(&Loss::shards(lost)).unwrap().reads().len(),
            shape.data_shards(),
            "{shape}"
        );
    }
}

#[test]
fn updates_and_progressive_encoding_reach_the_global_parity_in_data_racks() {
    let others = [
        code_of_shards(Family::Rotating, [5, 7, 4, 1]),
        code_of_shards(Family::Tower, [3, 5, 3, 1]),
        plain([3, 7, 4, 0]),
        plain([2, 2, 5, 1]),
    ];
    for code in DEPLOYED
        .map(|layout| plain(layout.0))
        .into_iter()
        .chain(others)
    {
        let (shape, len) = (
            code.shape(),
            3 * code.layer_bytes().min(500 * code.granularity()),
        );
        let (shards, parity_ids) = (stripe(&code, len), Vec::from_iter(shape.parity_ids()));
        let mut parity = dirty(shape.parity_shards(), len);
        let mut encoding = code.start_encode(&mut parity).unwrap();
        for id in shape.data_ids() {
            encoding.add(id, pick(&code, &shards, &[id])[0]).unwrap();
        }
        encoding.finish().unwrap();
        assert!(parity == pick(&code, &shards, &parity_ids), "{shape}");

        for id in [
            shape.data_ids().next().unwrap(),
            shape.data_ids().last().unwrap(),
        ] {
            let (mut changed, mut parity, at) =
                (shards.clone(), parity.clone(), shape.index(id).unwrap());
            changed[at] = random(len, 9);
            code.update_at(0, id, &shards[at], &changed[at], &mut parity)
                .unwrap();
            code.encode_stripe(&mut changed).unwrap();
            assert!(parity == pick(&code, &changed, &parity_ids), "{shape}");
            let differs =
                |id: &&ShardId| pick(&code, &changed, &[**id]) != pick(&code, &shards, &[**id]);
            let named = code.parity_of(id).unwrap();
            assert!(
                parity_ids
                    .iter()
                    .filter(differs)
                    .all(|id| named.contains(id))
            );
        }
    }
}

#[test]
fn verify_names_a_shard_only_where_the_distance_lets_it_know() {
    let weak = [
        [5, 4, 1, 0],
        [3, 9, 4, 1],
        [6, 4, 1, 0],
        [2, 5, 4, 1],
        [2, 1, 1, 0],
        [2, 6, 5, 2],
    ];
    let others = [
        code_of_shards(Family::Rotating, [5, 7, 4, 1]),
        plain([3, 7, 7, 1]),
    ];
    for code in DEPLOYED
        .map(|layout| layout.0)
        .into_iter()
        .chain(weak)
        .map(plain)
        .chain(others)
    {
        let (shape, shards) = (code.shape(), stripe(&code, 1500 * code.granularity()));
        assert_eq!(code.verify(&shards), Ok(Verdict::Healthy));
        for (at, id) in shape.shard_ids().enumerate() {
            let mut damaged = shards.clone();
            damaged[at][1100 + at] ^= 0x40;
            damaged[at][1400] ^= 1;
            let right = if shape.distance() < 3 {
                Verdict::Inconsistent
            } else {
                Verdict::Corrupt(id)
            };
            assert_eq!(code.verify(&damaged), Ok(right), "{shape}");
            // A second one, in the same symbol where the distance allows, or else in another.
            let byte = if shape.distance() > 3 {
                1100 + at
            } else {
                1450
            };
            damaged[(at + 1) % shards.len()][byte] ^= 7;
            assert_eq!(code.verify(&damaged), Ok(Verdict::Inconsistent), "{shape}");
        }
    }
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn every_scheme_that_applies_repairs_at_its_stated_cost_and_never_below_the_bound() {
    let mut random = fastrand::Rng::with_seed(4);
    let more = [
        [6, 14, 5, 1],
        [6, 13, 4, 0],
        [4, 2, 5, 1],
        [19, 3, 3, 1],
        [4, 5, 7, 3],
        [4, 3, 19, 17],
    ];
    let others = [
        code_of_shards(Family::Rotating, [6, 4, 1, 0]),
        code_of_shards(Family::Rotating, [5, 4, 4, 1]),
        code_of_shards(Family::Rotating, [2, 5, 4, 1]),
        code_of_shards(Family::Tower, [3, 1, 3, 1]),
        code_of_shards(Family::Tower, [3, 1, 1, 0]),
        code_of_shards(Family::Coupled, [6, 14, 5, 1]),
        code_of_shards(Family::Coupled, [9, 6, 1, 0]),
    ];
    let mut used = Vec::new();
    for code in DEPLOYED
        .map(|layout| layout.0)
        .into_iter()
        .chain(more)
        .map(plain)
        .chain(others)
    {
        let shape = code.shape();
        let mut losses = vec![
            Loss::rack(0),
            Loss::rack(1).and_rack(0),
            Loss::shards(nodes(1, [0])),
        ];
        for _ in 0..6 {
            let mut ids = Vec::from_iter(shape.shard_ids().take(3 * shape.rack_size().max(2)));
            random.shuffle(&mut ids);
            ids.truncate(random.usize(1..shape.distance()));
            let unavailable = ids.split_off(random.usize(1..=ids.len()));
            losses.push(Loss::shards(ids).unavailable_shards(unavailable));
        }
        for loss in losses {
            if !code.is_recoverable(&loss).unwrap() {
                assert!(matches!(
                    code.plan_repair(&loss),
                    Err(Error::Unrecoverable { .. })
                ));
                continue;
            }
            let best = code.repair_cost(&loss, &PlanOptions::new()).unwrap();
            assert!(best.cross_rack() <= best.ordinary(), "{shape}: {loss}");
            for &scheme in Scheme::ALL {
                match code.plan_repair_with(&loss, &PlanOptions::new().scheme(scheme)) {
                    Err(Error::SchemeNotApplicable { .. }) => continue,
                    plan => {
                        let plan = Plan::from_bytes(&plan.unwrap().to_bytes()).unwrap();
                        assert!(traffic(&plan) >= plan.cost().bound(), "{shape}: {plan:?}");
                    }
                }
                used.push(scheme);
            }
        }
    }
    assert!(
        Scheme::ALL.iter().all(|scheme| used.contains(scheme)),
        "{used:?}"
    );
}

#[test]
fn the_rows_that_the_data_stops_short_of_are_cheaper() {
    // K = 3, and the last of the 3 rows takes only 2 racks.
    let code = plain([4, 8, 4, 1]);
    for (lost, sent) in [(2, 2), (3, 5), (4, 8)] {
        let plan = forced(&code, &Loss::shards(nodes(1, 0..lost)), Scheme::Aggregate);
        assert_eq!(traffic(&plan), sent.into());
    }
    // With no spare rack: two nodes of a rack of 8 from one combination of the other's.
    let plan = plain([2, 12, 8, 1])
        .plan_repair(&Loss::shards(nodes(0, [0, 1])))
        .unwrap();
    assert_eq!((traffic(&plan), plan.cost().bound()), (1.into(), 1.into()));
}

#[test]
fn bounds_follow_the_number_of_data_shards() {
    let shape = Shape::with_data_shards(4, 8, 4, 1).unwrap();
    // Any one helper supplies the 2 shards that the other two leave open; any two supply all 3.
    assert_eq!(bounds::rack_cut_set(shape, 4, 3), Ok(6.into()));
    assert_eq!(bounds::rack_cut_set(shape, 2, 3), Ok(ratio(3, 2)));
    assert_eq!(bounds::rack_cut_set(shape, 2, 2), Ok(2.into()));
    assert!(bounds::rack_cut_set(shape, 4, 2).is_err());
    assert!(bounds::rack_cut_set(Shape::with_data_shards(2, 12, 8, 1).unwrap(), 8, 1).is_err());

    for numbers in small_shapes(12) {
        let shape =
            Shape::with_data_shards(numbers[0], numbers[1], numbers[2], numbers[3]).unwrap();
        for kept in 0..=shape.rack_size() {
            let bound =
                FlowBound::new(shape, shape.racks() - 1, &vec![kept; shape.racks()]).unwrap();
            match bound.min_beta() {
                None => assert_eq!(bound.is_feasible(100.into()), Ok(false)),
                Some(beta) => {
                    assert_eq!(bound.is_feasible(beta), Ok(true), "{shape}");
                    assert_eq!(
                        bound.is_feasible(beta * ratio(99, 100)),
                        Ok(beta == Ratio::ZERO)
                    );
                }
            }
        }
    }
}

#[test]
fn any_numbers_give_a_shape_or_the_nearest_that_works() {
    let numbers = [0, 1, 2, 5, 6, 32, 33, 1024, 1025, usize::MAX];
    let works = |shape: Result<Shape, Error>| match shape {
        Ok(shape) | Err(Error::Shape { nearest: shape, .. }) => {
            let again = Shape::with_data_shards(
                shape.racks(),
                shape.data_shards(),
                shape.rack_size(),
                shape.local_parity(),
            );
            assert_eq!((again, shape.to_string().parse()), (Ok(shape), Ok(shape)));
        }
        Err(error) => panic!("{error}"),
    };
    for (racks, data) in numbers.into_iter().flat_map(|a| numbers.map(|b| (a, b))) {
        works(Shape::reed_solomon(racks, data));
        for (size, parity) in numbers.into_iter().flat_map(|a| numbers.map(|b| (a, b))) {
            works(Shape::new(racks, data, size, parity));
            works(Shape::with_data_shards(racks, data, size, parity));
        }
    }
    let error = Shape::with_data_shards(2, 15, 8, 1)
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("1 to 14 data shards")
            && error.ends_with("2 racks, 2 of data, rack size 8, local parity 1"),
        "{error}"
    );
    let error = Shape::reed_solomon(1100, 4).unwrap_err().to_string();
    assert!(
        error.contains("limit of 1024") && error.ends_with("1020+4"),
        "{error}"
    );
}
