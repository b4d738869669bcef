//! Batches give the bytes of single calls, however they are split.

use rackcode::{Code, Error, Family, Loss, Stripe};

use crate::support::*;

type Buffers = Vec<Vec<u8>>;

fn batch<'a>(inputs: &[Vec<&'a [u8]>], outputs: &'a mut [Buffers]) -> Vec<Stripe<'a>> {
    let stripe = |(from, to): (&Vec<&'a [u8]>, &'a mut Buffers)| {
        Stripe::new(from.iter().copied(), to.iter_mut().map(Vec::as_mut_slice))
    };
    inputs.iter().zip(outputs).map(stripe).collect()
}

/// Runs a batch with these inputs, and checks that it gives these outputs.
fn check(
    stripes: &[Buffers],
    buffers: impl Fn(&Buffers) -> (Vec<&[u8]>, Vec<&[u8]>),
    run: impl Fn(&mut [Stripe<'_>]) -> rackcode::Result<()>,
) {
    let pairs = stripes.iter().map(buffers);
    let (inputs, right): (Vec<_>, Vec<_>) = pairs.unzip();
    let blank = |right: &Vec<&[u8]>| {
        right
            .iter()
            .map(|buffer| vec![0xa5; buffer.len()])
            .collect()
    };
    let mut outputs: Vec<Buffers> = right.iter().map(blank).collect();
    run(&mut batch(&inputs, &mut outputs)).unwrap();
    assert!(outputs == right);
}

fn every_batch(code: &Code) {
    let (shape, step) = (code.shape(), code.granularity());
    let lens = (0..40)
        .map(|stripe| stripe * 31 * step)
        .chain([(700_001 / step) * step]);
    let mut stripes = Vec::from_iter(lens.map(|len| stripe(code, len)));
    let (data, parity) = (
        Vec::from_iter(shape.data_ids()),
        Vec::from_iter(shape.parity_ids()),
    );
    check(
        &stripes,
        |s| (pick(code, s, &data), pick(code, s, &parity)),
        |b| code.encode_batch(b),
    );
    let decoder = code
        .decoder(&Loss::rack(0).and_shards(nodes(1, [0])))
        .unwrap();
    let (reads, lost) = (decoder.reads(), decoder.lost());
    check(
        &stripes,
        |s| (pick(code, s, reads), pick(code, s, lost)),
        |b| decoder.run_batch(b),
    );

    for loss in [
        Loss::shards(nodes(2, [1])),
        Loss::shards(nodes(2, 0..=shape.local_parity())),
    ] {
        let (plan, count) = (code.plan_repair(&loss).unwrap(), shape.total_shards());
        for shards in &mut stripes {
            shards.truncate(count);
            shards.extend(messages(&plan, shards));
        }
        for (at, helper) in plan.helpers().iter().enumerate() {
            let run = |batch: &mut [Stripe<'_>]| helper.run_batch(batch);
            check(
                &stripes,
                |s| (pick(code, s, helper.reads()), vec![&s[count + at]]),
                run,
            );
        }
        check(
            &stripes,
            |s| {
                let sent = s[count..].iter().map(Vec::as_slice);
                (
                    sent.chain(pick(code, s, plan.survivors())).collect(),
                    pick(code, s, plan.lost()),
                )
            },
            |batch| plan.rebuild_batch(batch),
        );
    }
}

#[test]
fn many_small_stripes_and_a_large_one_in_the_callers_pool() {
    for (threads, code) in [3, 4, 1, 2, 2, 3].into_iter().zip(samples()) {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| every_batch(&code));
    }
}

#[test]
fn a_bad_stripe_stops_a_batch_before_anything_is_written() {
    let code = code(Family::Plain, [6, 4, 5, 1]);
    let data = [7; 100];
    let mut outputs = [dirty(14, 100), dirty(14, 99)];
    let result = code.encode_batch(&mut batch(
        &[vec![&data[..]; 16], vec![&data[..]; 16]],
        &mut outputs,
    ));
    assert!(matches!(
        result,
        Err(Error::BufferLength {
            expected: 100,
            actual: 99,
            ..
        })
    ));
    assert_eq!(outputs[0], dirty(14, 100));
}
