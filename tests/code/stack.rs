//! Every call works on a thread of 64 KiB, in every family and up to the largest shapes.

use rackcode::{
    Backend, Code, Descriptor, Family, Helper, Loss, Plan, PlanOptions, Scheme, Shape, ShardId,
    Stripe, Verdict,
};

use crate::small_thread;
use crate::support::*;

/// Makes each code, and every call on it. A shape is racks, data shards, rack size and local parity.
fn on_small_threads(family: Family, shapes: &[[usize; 4]]) {
    for &shape in shapes {
        small_thread::run(move || {
            let code = code_of_shards(family, shape);
            let code = code.with_unit(80).unwrap_or(code);
            let descriptor = Descriptor::from_bytes(&code.descriptor().to_bytes()).unwrap();
            assert_eq!(descriptor, *code.descriptor());
            let shards = stripe(&code, code.shard_len(1100 * code.shape().data_shards()));
            encoding(&code, &shards);
            for loss in [Loss::rack(0), Loss::shards(nodes(1, [0]))] {
                decoding(&code, &shards, &loss);
                for &scheme in Scheme::ALL {
                    if let Ok(plan) =
                        code.plan_repair_with(&loss, &PlanOptions::new().scheme(scheme))
                    {
                        repairing(&plan, &shards);
                    }
                }
                repairing(&code.plan_repair(&loss).unwrap(), &shards);
            }
        });
    }
}

fn whole<'a>(inputs: &[&'a [u8]], outputs: &'a mut [Vec<u8>]) -> [Stripe<'a>; 1] {
    [Stripe::new(
        inputs.iter().copied(),
        outputs.iter_mut().map(Vec::as_mut_slice),
    )]
}

fn encoding(code: &Code, shards: &[Vec<u8>]) {
    let (shape, first) = (code.shape(), ShardId::new(0, 0));
    let data = pick(code, shards, &Vec::from_iter(shape.data_ids()));
    let mut parity = dirty(shape.parity_shards(), data[0].len());
    code.encode(&data, &mut parity).unwrap();
    code.encode_batch(&mut whole(&data, &mut parity)).unwrap();
    code.update_at(0, first, data[0], data[0], &mut parity)
        .unwrap();
    assert!(parity == pick(code, shards, &Vec::from_iter(shape.parity_ids())));
    code.start_encode(&mut parity)
        .unwrap()
        .add(first, data[0])
        .unwrap();
    code.encode_flat(&mut shards.concat()).unwrap();

    let mut spoiled = shards.to_vec();
    spoiled[0][0] ^= 1;
    assert_ne!(code.verify(&spoiled).unwrap(), Verdict::Healthy);
}

fn decoding(code: &Code, shards: &[Vec<u8>], loss: &Loss) {
    let decoder = code.decoder(loss).unwrap();
    let reads = pick(code, shards, decoder.reads());
    let mut lost = dirty(decoder.lost().len(), shards[0].len());
    decoder.run(&reads, &mut lost).unwrap();
    decoder.run_batch(&mut whole(&reads, &mut lost)).unwrap();
    assert!(lost == pick(code, shards, decoder.lost()));
    assert!(decodes(code, shards, decoder.lost()));

    let mut some = Vec::from_iter(shards.iter().cloned().map(Some));
    for &id in decoder.lost() {
        some[code.shape().index(id).unwrap()] = None;
    }
    code.join(&some, shards[0].len() * code.shape().data_shards())
        .unwrap();
    code.reconstruct(&mut some).unwrap();
    assert!(some.iter().flatten().eq(shards));
}

fn repairing(plan: &Plan, shards: &[Vec<u8>]) {
    let (code, len) = (plan.code(), shards[0].len());
    repair(&Plan::from_bytes(&plan.to_bytes()).unwrap(), shards);
    if let Some(helper) = plan.helpers().first() {
        Helper::from_bytes(&helper.to_bytes()).unwrap();
    }
    let mut lost = dirty(plan.lost().len(), len);
    let survivors = pick(code, shards, plan.survivors());
    let mut rebuilding = plan.start_rebuild(&survivors, &mut lost).unwrap();
    for (helper, message) in plan.helpers().iter().zip(messages(plan, shards)) {
        rebuilding.add(helper.rack(), &message).unwrap();
    }
    rebuilding.finish().unwrap();
    assert!(lost == pick(code, shards, plan.lost()));

    let read = |&id: &ShardId| -> Vec<u8> {
        let (shard, ranges) = (pick(code, shards, &[id])[0], plan.ranges(id, 0..len as u64));
        let bytes = |range: std::ops::Range<u64>| &shard[range.start as usize..range.end as usize];
        ranges
            .unwrap()
            .into_iter()
            .flat_map(bytes)
            .copied()
            .collect()
    };
    let reads = Vec::from_iter(plan.reads().iter().map(read));
    plan.rebuild_from_ranges(0, &reads, &mut lost).unwrap();
    assert!(lost == pick(code, shards, plan.lost()));
}

#[test]
fn plain_codes() {
    on_small_threads(
        Family::Plain,
        &[[6, 16, 5, 1], [14, 10, 1, 0], [4, 6, 7, 4], [3, 30, 19, 1]],
    );
}

#[test]
fn rotating_codes() {
    on_small_threads(Family::Rotating, &[[6, 16, 5, 1], [4, 6, 10, 7]]);
}

#[test]
fn coupled_codes() {
    on_small_threads(Family::Coupled, &[[6, 16, 5, 1], [12, 8, 1, 0]]);
}

#[test]
fn tower_codes() {
    on_small_threads(Family::Tower, &[[3, 2, 3, 1], [4, 4, 3, 1]]);
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn the_largest_shapes() {
    // The most racks that the trace search takes, 1024 shards, and 1012 shards of 11-byte symbols.
    let plain = [
        [255, 251, 1, 0],
        [64, 930, 16, 1],
        [1024, 4, 1, 0],
        [44, 946, 23, 1],
    ];
    on_small_threads(Family::Plain, &plain);
    on_small_threads(Family::Rotating, &[[20, 72, 5, 1]]);
    on_small_threads(Family::Coupled, &[[48, 184, 5, 1]]);
}

#[test]
fn every_back_end_tests_itself() {
    small_thread::run(|| {
        for backend in Backend::available() {
            rackcode::self_test(backend).unwrap();
        }
    });
}

#[test]
fn a_large_batch_is_split_among_small_threads() {
    let code = Code::new(Shape::default()).unwrap();
    let data = random(1 << 20, 0);
    let mut parity = dirty(14, data.len());
    let mut stripes = whole(&[&data[..]; 16], &mut parity);
    small_thread::pool()
        .install(|| code.encode_batch(&mut stripes))
        .unwrap();
}
