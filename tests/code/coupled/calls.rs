//! Units and rounds, and the calls that every family has.

use rackcode::{Code, Descriptor, Error, Family, Loss, Plan, Shape, ShardId, Stripe, Verdict};
use xxhash_rust::xxh64::xxh64;

use super::{coupled, samples};
use crate::support::{cut, dirty, nodes, pick, random, repair, round, stripe};

#[test]
fn a_short_piece_is_never_taken_for_a_short_round() {
    let code = coupled([6, 16, 5, 1], 64);
    let (rack, before) = (Loss::rack(1), dirty(30, 16));
    let (decoder, plan, mut shards) = (
        code.decoder(&rack).unwrap(),
        code.plan_repair(&rack).unwrap(),
        before.clone(),
    );
    let results = [
        code.encode_stripe(&mut shards),
        code.decode(&rack, &mut shards),
        code.verify(&shards).map(drop),
        code.start_encode(&mut shards[..14]).map(drop),
        code.update_at(
            0,
            ShardId::new(0, 0),
            &before[0],
            &before[0],
            &mut shards[..14],
        ),
        decoder.run(&before[..16], &mut shards[..5]),
        plan.helpers()[0].run(&before[..4], &mut [0; 32]),
        plan.rebuild(&dirty(5, 32), &before[..0], &mut shards[..5]),
        plan.rebuild_from_ranges(0, &dirty(20, 8), &mut shards[..5]),
        code.encode_stripe_at(3, &mut dirty(30, 24)),
    ];
    for result in results {
        assert!(
            matches!(result, Err(Error::Misaligned { multiple: 24, .. })),
            "{result:?}"
        );
    }
    assert_eq!(shards, before);
}

#[test]
fn a_rack_repairs_itself_on_any_byte_range() {
    for code in samples()
        .into_iter()
        .filter(|code| code.shape().local_parity() > 0)
    {
        let (shape, shards) = (code.shape(), stripe(&code, 3 * round(&code)));
        for rack in 0..shape.racks() {
            let loss = Loss::shards(nodes(rack, 1..=shape.local_parity()));
            let (decoder, plan) = (
                code.decoder(&loss).unwrap(),
                code.plan_repair(&loss).unwrap(),
            );
            assert_eq!((decoder.granularity(), plan.alignment()), (1, 1));
            assert!(decoder.reads().iter().all(|id| id.rack == rack));
            let range = rack + 1..2 * round(&code) + 2;
            let reads = cut(&pick(&code, &shards, decoder.reads()), range.clone());
            let mut lost = [(); 2].map(|()| dirty(shape.local_parity(), range.len()));
            decoder
                .run_at(range.start as u64, &reads, &mut lost[0])
                .unwrap();
            plan.rebuild_at(range.start as u64, &reads[..0], &reads, &mut lost[1])
                .unwrap();
            let right = cut(&pick(&code, &shards, decoder.lost()), range);
            assert!(lost[0] == right && lost[1] == right);
        }
    }
}

#[test]
fn a_column_of_a_round_is_a_stripe_at_its_own_unit() {
    for small in samples() {
        let (code, loss) = (small.with_unit(300).unwrap(), Loss::rack(0));
        let shards = stripe(&code, round(&code));
        let column = |shard: &Vec<u8>| {
            Vec::from_iter(shard.chunks(300).flat_map(|unit| &unit[70..73]).copied())
        };
        let columns = Vec::from_iter(shards.iter().map(column));
        assert_eq!(small.verify(&columns), Ok(Verdict::Healthy));

        // Each is made at one unit and run at the other.
        let decoder = code.decoder(&loss).unwrap().with_unit(3).unwrap();
        let mut lost = dirty(decoder.lost().len(), round(&small));
        decoder
            .run(&pick(&small, &columns, decoder.reads()), &mut lost)
            .unwrap();
        assert!(lost == columns[..lost.len()]);
        let plan = small.plan_repair(&loss).unwrap().with_unit(300).unwrap();
        assert_eq!(repair(&plan, &shards), plan.cost().cross_rack());
        assert_eq!(plan.to_bytes(), code.plan_repair(&loss).unwrap().to_bytes());
        for (code, right) in [(&small, &columns), (&code, &shards)] {
            let mut damaged = right.clone();
            damaged[0].fill(0);
            code.decode(&loss, &mut damaged).unwrap();
            assert!(damaged == *right);
        }
    }
}

#[test]
fn updates_progressive_encoding_and_batches_give_the_encoders_bytes() {
    for small in samples() {
        for code in [small.with_unit(65).unwrap(), small] {
            let (shape, len) = (code.shape(), 2 * round(&code));
            let (mut shards, ids) = (stripe(&code, len), Vec::from_iter(shape.data_ids()));
            let parity_ids = Vec::from_iter(shape.parity_ids());
            let (data, mut parity) = (pick(&code, &shards, &ids), dirty(parity_ids.len(), len));
            let mut encoding = code.start_encode(&mut parity).unwrap();
            ids.iter()
                .zip(&data)
                .rev()
                .for_each(|(&id, data)| encoding.add(id, data).unwrap());
            encoding.finish().unwrap();
            assert!(parity == pick(&code, &shards, &parity_ids));

            let (id, new) = (ids[ids.len() - 1], random(len, 5));
            let old = std::mem::replace(&mut shards[shape.index(id).unwrap()], new.clone());
            code.update_at(0, id, &old, &new, &mut parity).unwrap();
            let mut right = dirty(parity.len(), len);
            let outputs = right.iter_mut().map(Vec::as_mut_slice);
            code.encode_batch(&mut [Stripe::new(pick(&code, &shards, &ids), outputs)])
                .unwrap();
            assert!(parity == right);
        }
    }
    let racks = coupled([6, 16, 5, 1], 64)
        .parity_of(ShardId::new(0, 0))
        .unwrap();
    assert_eq!(
        racks,
        [nodes(0, [4]), nodes(4, 0..5), nodes(5, 0..5)].concat()
    );
}

#[test]
fn verify_names_any_one_corrupt_shard() {
    for code in samples().into_iter().filter(|code| code.layers() <= 16) {
        let right = stripe(&code, 2 * round(&code));
        for (at, id) in code.shape().shard_ids().enumerate() {
            let mut shards = right.clone();
            let start = at * 5 % round(&code);
            shards[at][start..]
                .iter_mut()
                .step_by(1 + at % 7)
                .for_each(|byte| *byte ^= 0x35);
            assert_eq!(code.verify(&shards), Ok(Verdict::Corrupt(id)));
            shards[(at + 3) % right.len()][start + 1] ^= 1;
            assert_eq!(code.verify(&shards), Ok(Verdict::Inconsistent));
        }
    }
}

#[test]
fn a_rebuild_from_ranges_allocates_nothing_at_any_unit() {
    let first = coupled([6, 16, 5, 1], 64)
        .plan_repair(&Loss::rack(0))
        .unwrap();
    first
        .rebuild_from_ranges(0, &dirty(20, 12), &mut dirty(5, 24))
        .unwrap();
    let (plan, reads, mut lost) = (first.with_unit(100).unwrap(), dirty(20, 400), dirty(5, 800));
    let mut run = || plan.rebuild_from_ranges(0, &reads, &mut lost).unwrap();
    run();
    assert_eq!(allocation_counter::measure(run).count_total, 0);
}

#[test]
fn descriptors_and_plans_keep_the_unit_and_the_couplings() {
    for code in samples() {
        let mut bytes = code.descriptor().to_bytes();
        let again = Code::from_descriptor(&Descriptor::from_bytes(&bytes).unwrap()).unwrap();
        assert_eq!(
            (again.couplings(), again.layer_bytes()),
            (code.couplings(), 3)
        );
        assert!(stripe(&again, round(&code)) == stripe(&code, round(&code)));
        let plan = code.plan_repair(&Loss::rack(0)).unwrap();
        assert_eq!(Plan::from_bytes(&plan.to_bytes()).unwrap().id(), plan.id());
        assert_ne!(plan.with_unit(4).unwrap().id(), plan.id());

        // The first coupling, the other way round.
        bytes.swap(21, 23);
        let (body, sum) = bytes.split_last_chunk_mut::<8>().unwrap();
        *sum = xxh64(body, 0).to_le_bytes();
        assert!(matches!(
            Descriptor::from_bytes(&bytes),
            Err(Error::UnsupportedFeature { .. })
        ));
    }
}

#[test]
fn a_unit_is_for_coupled_codes_and_has_limits() {
    let (plain, builder) = (
        Code::builder(Shape::default()),
        Code::builder(Shape::default()).family(Family::Coupled),
    );
    let (code, loss) = (plain.build().unwrap(), Loss::rack(0));
    let errors = [
        (plain.unit(4096).build().err(), "this code is plain"),
        (code.with_unit(64).err(), "this code is plain"),
        (
            code.decoder(&loss).unwrap().with_unit(64).err(),
            "this code is plain",
        ),
        (
            code.plan_repair(&loss).unwrap().with_unit(64).err(),
            "this code is plain",
        ),
        (
            builder.clone().unit(0).build().err(),
            "outside the limit of 1 to 67108864",
        ),
        (
            coupled([12, 8, 1, 0], 64).with_unit(17 << 20).err(),
            "outside the limit of 1 to 16777216",
        ),
        (builder.max_layers(1).build().err(), "at least 2"),
    ];
    for (error, reason) in errors {
        assert!(
            matches!(&error, Some(error @ Error::Parameter { .. }) if error.to_string().contains(reason)),
            "{error:?}"
        );
    }
}
