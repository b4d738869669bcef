//! Made codes and plans run in the caller's buffers, without allocating.

use rackcode::{Family, Loss, ShardId};

use crate::support::*;

#[test]
fn encode_decode_update_and_repair_allocate_nothing() {
    for code in samples()
        .into_iter()
        .chain([code(Family::Plain, [60, 56, 4, 1])])
    {
        let len = round(&code) + 65 * code.granularity();
        let shards = stripe(&code, len);
        let data = pick(&code, &shards, &Vec::from_iter(code.shape().data_ids()));
        let (decoder, plan) = (
            code.decoder(&Loss::rack(0)).unwrap(),
            code.plan_repair(&Loss::rack(0)).unwrap(),
        );
        let (reads, helper) = (pick(&code, &shards, decoder.reads()), &plan.helpers()[0]);
        let (own, mut sent) = (
            pick(&code, &shards, helper.reads()),
            messages(&plan, &shards),
        );
        let mut parity = dirty(code.shape().parity_shards(), len);
        let mut lost = dirty(plan.lost().len(), len);
        let mut run = || {
            code.encode(&data, &mut parity).unwrap();
            code.update_at(0, ShardId::new(0, 0), data[0], data[1], &mut parity)
                .unwrap();
            decoder.run(&reads, &mut lost).unwrap();
            helper.run(&own, &mut sent[0]).unwrap();
            plan.rebuild(&sent, &data[..0], &mut lost).unwrap();
        };
        // The first update compiles its tables, and a thread's first wide run takes its scratch.
        run();
        assert_eq!(allocation_counter::measure(run).count_total, 0, "{code:?}");
    }
}

#[test]
fn calls_on_a_whole_stripe_allocate_nothing_up_to_the_largest() {
    for shape in [[6, 4, 5, 1], [20, 10, 15, 1], [64, 62, 16, 1]] {
        let code = code(Family::Plain, shape);
        let (mut shards, mut flat) = (stripe(&code, 128), stripe(&code, 128).concat());
        let mut run = || {
            code.encode_stripe(&mut shards).unwrap();
            code.encode_flat(&mut flat).unwrap();
            let loss = Loss::rack(1).unavailable_shards([ShardId::new(0, 0)]);
            code.decode(&loss, &mut shards).unwrap();
        };
        // The first decode compiles its tables.
        run();
        assert_eq!(allocation_counter::measure(run).count_total, 0, "{code:?}");
    }
}
