//! The kernel crate alone, on each back end that this CPU has. Throughput counts input bytes.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rackcode_kernels::{Backend, Error, Field, Gf8, Mode, WideField, WideMatrix, Word};

const SHARD_BYTES: usize = 64 << 10;

/// Times `run` on random inputs and as many outputs as `shape` gives, of `len` bytes each.
fn measure(
    c: &mut Criterion,
    name: &str,
    (inputs, outputs): (usize, usize),
    len: usize,
    run: impl Fn(&[Vec<u8>], &mut [Vec<u8>]) -> Result<(), Error>,
) {
    let mut rng = fastrand::Rng::with_seed(1);
    let (mut data, mut results) = (vec![vec![0; len]; inputs], vec![vec![0; len]; outputs]);
    data.iter_mut().for_each(|shard| rng.fill(shard));
    let (group, name) = name.split_once('/').expect("a group and a name");
    c.benchmark_group(group)
        .throughput(Throughput::Bytes((inputs * len) as u64))
        .bench_function(name, |b| {
            b.iter(|| run(black_box(&data), &mut results).expect("a run"))
        });
}

fn reed_solomon(c: &mut Criterion) {
    for backend in Backend::available() {
        let field = Gf8::new(backend);
        for (data, parity) in [(10, 4), (16, 14)] {
            let entries = field.cauchy(data, parity).expect("a Cauchy matrix");
            let matrix = field.matrix(data, parity, &entries).expect("a matrix");
            for len in [520, 4096, SHARD_BYTES] {
                let name = format!("gf8/{data}+{parity}/{len}/{backend}");
                measure(c, &name, (data, parity), len, |inputs, outputs| {
                    matrix.run(inputs, outputs, Mode::Overwrite)
                });
            }
        }
    }
}

fn mul_add<W: Word>(c: &mut Criterion, backend: Backend, constant: W) {
    let field = Field::new(backend);
    let name = format!("mul-add/{}/{backend:#}", 8 * size_of::<W>());
    measure(c, &name, (1, 1), SHARD_BYTES, |inputs, outputs| {
        field.mul_add_region(constant, &inputs[0], &mut outputs[0])
    });
}

fn regions(c: &mut Criterion) {
    for backend in Backend::available() {
        mul_add(c, backend, 0x53_u8);
        mul_add(c, backend, 0x9e37_u16);
    }
    for backend in Backend::detect().carryless_variants() {
        mul_add(c, backend, u32::MAX / 7);
        mul_add(c, backend, u64::MAX / 7);
        mul_add(c, backend, u128::MAX / 7);
    }
}

/// The fields of the tower codes. The speed depends only on the size of the modulus's tail.
fn wide_fields(c: &mut Criterion) {
    for backend in Backend::detect().carryless_variants() {
        for degree in [120, 840, 9240] {
            let field = WideField::new(degree, &[0x823], backend).expect("a field");
            let mut element = vec![u64::MAX / 7; field.words()];
            element[field.words() - 1] >>= 64 - degree % 64;
            let (name, mut product) = (
                format!("{degree}/{}", backend.carryless_name()),
                element.clone(),
            );
            c.bench_function(&format!("wide-product/{name}"), |b| {
                b.iter(|| field.mul(black_box(&element), &element, &mut product));
            });

            let matrix = WideMatrix::new(&field, 4, 4, &element.repeat(16)).expect("a matrix");
            measure(
                c,
                &format!("wide-matrix/{name}"),
                (4, 4),
                2 * degree,
                |inputs, outputs| matrix.run(inputs, outputs, Mode::Overwrite),
            );
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(600));
    targets = reed_solomon, regions, wide_fields
}
criterion_main!(benches);
