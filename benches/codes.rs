//! Encode, decode, repair and planning, through the public API.
//!
//! Throughput counts data bytes for encode, and rebuilt bytes for decode and repair.

use std::hint::black_box;
use std::time::Duration;

use aligned_vec::avec;
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rackcode::{Backend, Code, Family, Helper, Loss, Shape, ShardId, Stripe};
use rayon::ThreadPoolBuilder;

const SHARD_BYTES: usize = 64 << 10;

/// A name, a family, and racks, data racks, rack size and local parity.
type Case = (&'static str, Family, [usize; 4]);

const TOWER: Case = ("tower-840", Family::Tower, [4, 2, 3, 1]);

const FAMILIES: [Case; 9] = [
    ("plain", Family::Plain, [6, 4, 5, 1]),
    ("coupled", Family::Coupled, [6, 4, 5, 1]),
    ("rotating", Family::Rotating, [6, 4, 5, 1]),
    ("plain-16", Family::Plain, [8, 6, 10, 1]),
    ("plain-24", Family::Plain, [6, 4, 7, 1]),
    ("plain-40", Family::Plain, [6, 4, 11, 1]),
    ("tower-120", Family::Tower, [3, 1, 3, 1]),
    TOWER,
    ("tower-9240", Family::Tower, [5, 3, 3, 1]),
];

/// The slowest to plan among shapes of up to 256 nodes.
const LARGE: [Case; 9] = [
    ("coupled-48x5", Family::Coupled, [48, 24, 5, 1]),
    ("plain-128x2", Family::Plain, [128, 96, 2, 1]),
    ("plain-16x16", Family::Plain, [16, 12, 16, 1]),
    ("plain-23x11", Family::Plain, [23, 12, 11, 1]),
    ("rotating-128x2", Family::Rotating, [128, 64, 2, 1]),
    ("rotating-85x3", Family::Rotating, [85, 42, 3, 1]),
    ("rotating-36x7", Family::Rotating, [36, 18, 7, 1]),
    ("rotating-14x18", Family::Rotating, [14, 10, 18, 1]),
    ("rotating-23x11", Family::Rotating, [23, 12, 11, 1]),
];

fn build(&(_, family, [racks, data, size, parity]): &Case) -> Code {
    let shape = Shape::new(racks, data, size, parity).expect("a valid shape");
    Code::builder(shape).family(family).build().expect("a code")
}

/// Every shard of a stripe of random data, in whole units.
fn stripe(code: &Code) -> Vec<Vec<u8>> {
    let len = SHARD_BYTES.next_multiple_of(code.layer_bytes());
    let mut data = vec![0; len * code.shape().data_shards()];
    fastrand::Rng::with_seed(1).fill(&mut data);
    code.split(&data).expect("a stripe")
}

fn pick<'a>(code: &Code, shards: &'a [Vec<u8>], ids: &[ShardId]) -> Vec<&'a [u8]> {
    let shard = |&id: &ShardId| &shards[code.shape().index(id).expect("a shard")][..];
    ids.iter().map(shard).collect()
}

fn measure(c: &mut Criterion, group: &str, name: &str, bytes: usize, mut run: impl FnMut()) {
    let mut group = c.benchmark_group(group);
    group.throughput(Throughput::Bytes(bytes as u64));
    group.bench_function(name, |b| b.iter(&mut run));
}

fn encode_with(c: &mut Criterion, name: &str, code: &Code) {
    let (shape, shards) = (code.shape(), stripe(code));
    let data = pick(code, &shards, &Vec::from_iter(shape.data_ids()));
    let mut parity = shards[..shape.parity_shards()].to_vec();
    measure(c, "encode", name, data.len() * data[0].len(), || {
        code.encode(black_box(&data), &mut parity).expect("encode");
    });
}

fn encode(c: &mut Criterion) {
    for backend in Backend::available() {
        let code = build(&FAMILIES[0]).with_backend(backend).expect("a code");
        encode_with(c, &format!("backend/{backend}"), &code);
    }
    // A tower's speed depends on the carry-less kernel, and `scalar` has the portable one.
    let tower = build(&TOWER)
        .with_backend(Backend::scalar())
        .expect("a code");
    encode_with(c, &format!("{}/scalar", TOWER.0), &tower);
    for case in &FAMILIES {
        encode_with(c, case.0, &build(case));
    }
}

/// A batch of the default shape that is far larger than the cache, on one thread and on two.
fn batch(c: &mut Criterion) {
    const STRIPES: usize = 256;
    let mut group = c.benchmark_group("batch");
    for case in &FAMILIES[..3] {
        let code = build(case);
        let (data, total) = (code.shape().data_shards(), code.shape().total_shards());
        let len = SHARD_BYTES.next_multiple_of(code.layer_bytes());
        group.throughput(Throughput::Bytes((STRIPES * data * len) as u64));
        let mut memory = None;
        for threads in [1, 2] {
            let pool = ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .expect("a pool");
            group.bench_function(format!("{}/threads-{threads}", case.0), |b| {
                let memory = memory.get_or_insert_with(|| avec![[64]| 1_u8; STRIPES * total * len]);
                let stripes = memory.chunks_mut(total * len).map(|stripe| {
                    let (data, parity) = stripe.split_at_mut(data * len);
                    Stripe::new(data.chunks(len), parity.chunks_mut(len))
                });
                let mut stripes = Vec::from_iter(stripes);
                b.iter(|| {
                    pool.install(|| code.encode_batch(&mut stripes))
                        .expect("encode")
                });
            });
        }
    }
}

fn decode(c: &mut Criterion) {
    for case in &FAMILIES {
        let code = build(case);
        let shards = stripe(&code);
        let losses = [
            ("shard", Loss::shards([ShardId::new(0, 0)])),
            ("rack", Loss::rack(0)),
        ];
        for (kind, loss) in losses {
            let decoder = code.decoder(&loss).expect("a decoder");
            let reads = pick(&code, &shards, decoder.reads());
            let mut lost = shards[..decoder.lost().len()].to_vec();
            let (name, bytes) = (format!("{kind}/{}", case.0), lost.len() * lost[0].len());
            measure(c, "decode", &name, bytes, || {
                decoder.run(black_box(&reads), &mut lost).expect("decode");
            });
        }
    }
}

fn repair(c: &mut Criterion) {
    for case in &FAMILIES {
        let code = build(case);
        let (shards, plan) = (
            stripe(&code),
            code.plan_repair(&Loss::rack(1)).expect("a plan"),
        );
        let (len, mut lost) = (shards[0].len(), shards[..plan.lost().len()].to_vec());
        let part = |helper: &Helper| {
            (
                pick(&code, &shards, helper.reads()),
                vec![0; helper.message_len(len)],
            )
        };
        let (reads, mut messages): (Vec<_>, Vec<Vec<u8>>) = plan.helpers().iter().map(part).unzip();
        let mut help = || {
            for ((helper, reads), message) in plan.helpers().iter().zip(&reads).zip(&mut messages) {
                helper.run(black_box(reads), message).expect("a message");
            }
        };
        help();
        measure(
            c,
            "repair",
            &format!("helpers/{}", case.0),
            lost.len() * len,
            help,
        );
        measure(
            c,
            "repair",
            &format!("rebuild/{}", case.0),
            lost.len() * len,
            || {
                plan.rebuild(black_box(&messages), &shards[..0], &mut lost)
                    .expect("rebuild");
            },
        );
    }
}

fn planning(c: &mut Criterion) {
    let mut group = c.benchmark_group("planning");
    let pairs = |racks: usize| {
        Loss::shards((0..racks).flat_map(|rack| [0, 1].map(|node| ShardId::new(rack, node))))
    };
    for case in FAMILIES.iter().chain(&LARGE) {
        group.bench_function(format!("code/{}", case.0), |b| b.iter(|| build(case)));
        // With fewer than K racks complete, only the general solve applies.
        let [racks, data_racks, size, _] = case.2;
        let spread = (size > 2).then(|| ("spread", pairs(racks - data_racks + 1)));
        let losses = [("rack", Loss::rack(1)), ("two-racks", pairs(2))];
        for (kind, loss) in losses.iter().chain(&spread) {
            let mut code = None;
            group.bench_function(format!("{kind}/{}", case.0), |b| {
                let code: &Code = code.get_or_insert_with(|| build(case));
                b.iter(|| code.plan_repair(black_box(loss)).expect("a plan"));
            });
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(600));
    targets = encode, batch, decode, repair, planning
}
criterion_main!(benches);
