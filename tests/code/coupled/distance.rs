//! The bytes and the distance, against the definition.

use rackcode::{Code, Error, Family, Loss, Shape, ShardId};

use super::reference::Generator;
use super::{coupled, samples};
use crate::support::{decodes, dirty, pick, round, stripe};

#[test]
fn the_known_answer_is_reproduced() {
    #[rustfmt::skip]
    const CELLS: [u32; 12] = [
        0x5261636b, 0x7320696e, 0x21410a05,
        0x206c6179, 0x65727321, 0x451e1258,
        0x96fede7b, 0xc155331b, 0x57abed60,
        0xa950343b, 0x3a1079fa, 0x93404dc1,
    ];
    let code = coupled([4, 4, 3, 1], 64).with_unit(1).unwrap();
    let couplings = Vec::from_iter(code.couplings().iter().map(|one| (one.digit, one.racks)));
    assert_eq!(couplings, [(0, [0, 1]), (1, [2, 3])]);
    let points = Vec::from_iter(
        code.points(3)
            .unwrap()
            .concat()
            .iter()
            .map(|x| x.to_le_bytes(1)[0]),
    );
    assert_eq!(points, *b"\x01\xd6\xd7\x02\xb1\xb3\x04\x7f\x7b\x08\xfe\xf6");
    let right = CELLS.map(|cell| [0, 1, 3, 2].map(|layer| cell.to_be_bytes()[layer]));
    let mut shards = right;
    code.shape()
        .parity_ids()
        .for_each(|id| shards[id.rack * 3 + id.node] = [0; 4]);
    code.encode_stripe(&mut shards).unwrap();
    assert_eq!(shards, right);
}

#[test]
fn every_stripe_is_a_codeword_of_the_definition() {
    let more = [
        [4, 12, 8, 2],
        [5, 20, 10, 1],
        [14, 10, 1, 0],
        [3, 7, 17, 3],
        [4, 9, 6, 1],
    ];
    for code in samples()
        .into_iter()
        .chain(more.map(|shape| coupled(shape, 4)))
    {
        let (generator, mut shards) = (Generator::of(&code), stripe(&code, round(&code)));
        assert!(generator.holds(&shards, code.layer_bytes()), "{code:?}");
        shards[1][4] ^= 1;
        assert!(!generator.holds(&shards, code.layer_bytes()));
    }
}

/// Tries every loss of up to `most` shards.
fn check_every_loss(code: &Code, most: usize) {
    let (shape, generator, shards) = (code.shape(), Generator::of(code), stripe(code, round(code)));
    let (ids, mut lightest) = (Vec::from_iter(shape.shard_ids()), None);
    for mask in (0..1_u32 << ids.len()).filter(|mask| mask.count_ones() as usize <= most) {
        let places = Vec::from_iter((0..ids.len()).filter(|at| mask >> at & 1 == 1));
        let is_decoded = decodes(
            code,
            &shards,
            &Vec::from_iter(places.iter().map(|&at| ids[at])),
        );
        assert_eq!(
            is_decoded,
            generator.recovers(&places, &[]),
            "{code:?} {places:?}"
        );
        if !is_decoded {
            lightest = Some(places.len().min(lightest.unwrap_or(usize::MAX)));
        }
    }
    assert_eq!(lightest, Some(shape.distance()), "{code:?}");
}

#[test]
fn the_distance_is_the_base_codes_and_every_recoverable_loss_decodes() {
    for (shape, layers) in [
        ([6, 4, 1, 0], 8),
        ([5, 3, 1, 0], 8),
        ([4, 3, 2, 0], 4),
        ([3, 2, 3, 1], 4),
        ([8, 4, 1, 0], 16),
    ] {
        let code = coupled(shape, layers);
        check_every_loss(&code, code.shape().distance());
    }
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn every_loss_of_larger_shapes_agrees_with_the_definition() {
    for (shape, layers) in [
        ([4, 4, 3, 1], 4),
        ([4, 3, 3, 1], 2),
        ([5, 3, 2, 1], 8),
        ([10, 6, 1, 0], 4),
    ] {
        let code = coupled(shape, layers);
        check_every_loss(&code, code.shape().total_shards());
    }
}

#[test]
fn losses_past_the_distance_decode_exactly_when_the_definition_allows() {
    let mut random = fastrand::Rng::with_seed(15);
    for code in [
        coupled([6, 12, 4, 1], 8),
        coupled([5, 7, 4, 1], 4),
        coupled([6, 9, 5, 2], 2),
    ] {
        let (shape, generator, shards) = (
            code.shape(),
            Generator::of(&code),
            stripe(&code, round(&code)),
        );
        let mut outcomes = [0; 2];
        for _ in 0..60 {
            let mut places = Vec::from_iter(0..shape.total_shards());
            random.shuffle(&mut places);
            places.truncate(shape.parity_shards() + 1 - random.usize(..3));
            let (lost, unavailable) = places.split_at(random.usize(1..=places.len()));
            let ids = |places: &[usize]| {
                Vec::from_iter(
                    places
                        .iter()
                        .map(|at| ShardId::new(at / shape.rack_size(), at % shape.rack_size())),
                )
            };
            let loss = Loss::shards(ids(lost)).unavailable_shards(ids(unavailable));
            let decoder = code.decoder(&loss);
            assert_eq!(
                decoder.is_ok(),
                generator.recovers(lost, unavailable),
                "{code:?} {loss}"
            );
            outcomes[usize::from(decoder.is_ok())] += 1;
            if let Ok(decoder) = decoder {
                let mut made = dirty(lost.len(), round(&code));
                decoder
                    .run(&pick(&code, &shards, decoder.reads()), &mut made)
                    .unwrap();
                assert!(made == pick(&code, &shards, decoder.lost()));
            }
        }
        assert!(outcomes.iter().all(|&count| count > 5), "{outcomes:?}");
    }
}

#[test]
fn a_shape_that_cannot_be_coupled_is_refused_with_one_that_can() {
    let build = |shape| {
        Code::builder(shape)
            .family(Family::Coupled)
            .lazy(true)
            .build()
    };
    let refused = [
        ([5, 4, 5, 1], "at least 2 spare racks, not 1"),
        ([2, 2, 8, 1], "at least 2 spare racks, not 0"),
        ([6, 4, 7, 1], "room for 0 racks of 7"),
        ([52, 50, 5, 1], "room for 51 racks of 5"),
        ([300, 290, 1, 0], "room for 256 racks of 1"),
    ];
    for ([racks, data, size, parity], why) in refused {
        match build(Shape::new(racks, data, size, parity).unwrap()) {
            Err(Error::Shape {
                reason, nearest, ..
            }) => {
                assert!(reason.contains(why) && build(nearest).is_ok(), "{reason}")
            }
            other => panic!("{other:?}"),
        }
    }
}
