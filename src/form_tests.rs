//! Every form that the cost model can choose gives the same bytes on every back end, and the main
//! shapes keep their numbers of products.

use crate::engine::faults;
use crate::{Backend, Code, Family, Loss, Matrix, PlanOptions, Scheme, Shape, ShardId};

fn code(numbers: [usize; 4], matrix: Option<Matrix>, backend: Backend) -> Code {
    let [racks, data, size, parity] = numbers;
    let builder =
        Code::builder(Shape::with_data_shards(racks, data, size, parity).unwrap()).backend(backend);
    matrix
        .into_iter()
        .fold(builder, |builder, matrix| builder.matrix(matrix))
        .build()
        .unwrap()
}

fn random(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(len as u64).fill(&mut bytes);
    bytes
}

#[test]
fn the_main_shapes_take_these_products_where_products_are_dear() {
    faults::COSTS.set(Some(faults::SHUFFLES));
    let cauchy = Some(Matrix::Cauchy);
    let shapes = [
        ([6, 16, 5, 1], None),
        ([4, 4, 3, 1], None),
        ([2, 12, 8, 1], None),
        ([4, 8, 4, 1], None),
        ([4, 72, 20, 1], None),
        ([6, 28, 8, 1], None),
        ([9, 6, 1, 0], None),
        ([14, 10, 1, 0], None),
        ([20, 17, 1, 0], None),
        ([30, 16, 1, 0], None),
        ([48, 28, 1, 0], None),
        ([14, 10, 1, 0], cauchy),
        ([30, 16, 1, 0], cauchy),
    ];
    let products = |(numbers, matrix)| {
        code(numbers, matrix, Backend::scalar())
            .encoder()
            .task
            .program()
            .unwrap()
            .products()
    };
    assert_eq!(
        shapes.map(products),
        [62, 12, 2, 16, 35, 141, 9, 11, 24, 49, 113, 24, 65]
    );
    let decoder = code([6, 16, 5, 1], None, Backend::scalar())
        .decoder(&Loss::rack(0).and_rack(4))
        .unwrap();
    assert_eq!(decoder.task.program().unwrap().products(), 62);
}

#[test]
fn with_32_registers_the_common_shapes_take_one_pass() {
    let backends = [Backend::available(), Backend::models()].concat();
    let shapes = [
        [6, 16, 5, 1],
        [5, 16, 5, 1],
        [6, 8, 3, 1],
        [2, 12, 8, 1],
        [4, 8, 4, 1],
    ];
    let codes = [
        (4, 2),
        (6, 3),
        (10, 4),
        (17, 3),
        (20, 8),
        (16, 14),
        (28, 20),
    ];
    let shapes =
        shapes
            .map(|numbers| (numbers, None))
            .into_iter()
            .chain(codes.into_iter().flat_map(|(data, parity)| {
                [None, Some(Matrix::Cauchy)].map(|matrix| ([data + parity, data, 1, 0], matrix))
            }));
    for (numbers, matrix) in shapes {
        for &backend in backends
            .iter()
            .filter(|backend| backend.name().ends_with("avx512-gfni"))
        {
            let code = code(numbers, matrix, backend);
            let decoder =
                code.decoder(&Loss::rack(0).and_rack(code.shape().spare_racks().max(1) - 1));
            let decoder = decoder.ok().filter(|_| code.shape().spare_racks() > 0);
            let tasks = [
                Some(&code.encoder().task),
                decoder.as_ref().map(|decoder| &decoder.task),
            ];
            for program in tasks
                .into_iter()
                .flatten()
                .map(|task| task.program().unwrap())
            {
                assert_eq!((program.tiles(), program.temporaries()), (1, 0), "{code:?}");
            }
        }
    }
}

/// Encodes, decodes the first spare racks, and repairs one, as `dense` does.
fn check(dense: &Code, backend: Backend) {
    let (shape, code) = (dense.shape(), dense.with_backend(backend).unwrap());
    let len = 837 * code.granularity();
    let stored = dense.split(&random(len * shape.data_shards())).unwrap();
    assert!(
        code.split(&random(len * shape.data_shards())).unwrap() == stored,
        "{code:?}"
    );

    let lost = (shape.spare_racks() * shape.rack_size()).max(shape.distance() - 1);
    for count in [1, lost, shape.spare_racks() * shape.rack_size()] {
        let mut shards = Vec::from_iter(stored.iter().cloned().map(Some));
        shards[..count].fill(None);
        code.reconstruct(&mut shards).unwrap();
        assert!(shards.iter().flatten().eq(&stored), "{code:?}");
    }
    if shape.spare_racks() > 0 {
        let plan = code
            .plan_repair_with(
                &Loss::rack(0),
                &PlanOptions::new().scheme(Scheme::Aggregate),
            )
            .unwrap();
        let mut rack = vec![vec![0; len]; shape.rack_size()];
        let mut rebuilding = plan.start_rebuild(&stored[..0], &mut rack).unwrap();
        for helper in plan.helpers() {
            let reads = Vec::from_iter(
                helper
                    .reads()
                    .iter()
                    .map(|&id: &ShardId| &stored[shape.position(id)]),
            );
            let mut message = vec![0; helper.message_len(len)];
            helper.run(&reads, &mut message).unwrap();
            rebuilding.add(helper.rack(), &message).unwrap();
        }
        rebuilding.finish().unwrap();
        assert!(rack == stored[..shape.rack_size()], "{code:?}");
    }
}

/// The dense codes are checked against a reference by `tests/code`, as are the default forms.
fn dense_codes(shapes: &[([usize; 4], Option<Matrix>)]) -> Vec<Code> {
    faults::COSTS.set(Some(faults::FREE_PRODUCTS));
    shapes
        .iter()
        .map(|&(numbers, matrix)| code(numbers, matrix, Backend::detect()))
        .collect()
}

#[test]
fn every_form_gives_the_dense_bytes_on_every_back_end() {
    let cauchy = Some(Matrix::Cauchy);
    let codes = dense_codes(&[
        ([6, 16, 5, 1], None),
        ([5, 12, 5, 1], None),
        ([6, 8, 3, 1], None),
        ([2, 12, 8, 1], None),
        ([4, 14, 8, 1], None),
        ([4, 10, 6, 1], None),
        ([3, 28, 15, 1], None),
        ([7, 5, 1, 0], None),
        ([14, 10, 1, 0], None),
        ([15, 12, 1, 0], None),
        ([27, 19, 1, 0], None),
        ([30, 16, 1, 0], None),
        ([14, 10, 1, 0], cauchy),
        ([30, 16, 1, 0], cauchy),
    ]);
    for costs in [faults::SHUFFLES, faults::AFFINE, faults::DEAR_PRODUCTS] {
        faults::COSTS.set(Some(costs));
        for backend in [Backend::available(), Backend::models()].concat() {
            codes.iter().for_each(|code| check(code, backend));
        }
    }
}

#[test]
fn every_rack_size_and_reed_solomon_code_factors_to_the_dense_bytes() {
    let mut shapes = Vec::new();
    for size in (2..=18).chain([20, 24, 32]) {
        shapes.extend([
            ([4, 2 * (size - 1), size, 1], None),
            ([3, size / 2, size, size - size / 2], None),
        ]);
    }
    let matrices = [None, Some(Matrix::Cauchy), Some(Matrix::Vandermonde)];
    for (data, parity) in [
        (4, 2),
        (6, 3),
        (9, 5),
        (12, 4),
        (17, 3),
        (5, 16),
        (28, 20),
        (130, 4),
        (134, 2),
        (100, 64),
    ] {
        shapes.extend(matrices.map(|matrix| ([data + parity, data, 1, 0], matrix)));
    }
    shapes.extend([
        ([264, 260, 1, 0], None),
        ([54, 200, 5, 1], None),
        ([20, 28, 8, 1], None),
        ([6, 20, 5, 0], None),
    ]);
    let codes = dense_codes(&shapes);
    for costs in [faults::SHUFFLES, faults::DEAR_PRODUCTS] {
        faults::COSTS.set(Some(costs));
        codes.iter().for_each(|code| check(code, Backend::detect()));
    }
}

#[test]
fn rotating_codes_factor_in_every_layer() {
    faults::COSTS.set(Some(faults::FREE_PRODUCTS));
    let dense = Code::builder(Shape::default())
        .family(Family::Rotating)
        .build()
        .unwrap();
    faults::COSTS.set(Some(faults::SHUFFLES));
    let (factored, file) = (
        dense.with_backend(dense.backend()).unwrap(),
        random(16 << 15),
    );
    assert!(factored.split(&file) == dense.split(&file));
    assert!(factored.table_bytes() != dense.table_bytes());
}

#[test]
fn coupled_codes_cross_to_the_dense_bytes() {
    for [racks, data, size] in [[6, 16, 5], [5, 12, 5], [6, 8, 3]] {
        faults::COSTS.set(Some(faults::FREE_PRODUCTS));
        let shape = Shape::with_data_shards(racks, data, size, 1).unwrap();
        let dense = Code::builder(shape)
            .family(Family::Coupled)
            .build()
            .unwrap();
        let dense = dense.with_unit(200).unwrap();
        let len = dense.granularity();
        let (file, loss) = (random(len * data), Loss::rack(1));
        let stored = dense.split(&file).unwrap();
        faults::COSTS.set(Some(faults::AFFINE));
        for backend in [Backend::available(), Backend::models()].concat() {
            let code = dense.with_backend(backend).unwrap();
            assert!(code.split(&file).unwrap() == stored, "{code:?}");
            let mut shards = Vec::from_iter(stored.iter().cloned().map(Some));
            shards[size..3 * size].fill(None);
            code.reconstruct(&mut shards).unwrap();
            assert!(shards.iter().flatten().eq(&stored), "{code:?}");

            let plan = code.plan_repair(&loss).unwrap();
            let ranges = |&id: &ShardId| {
                let (shard, ranges) = (
                    &stored[shape.position(id)],
                    plan.ranges(id, 0..len as u64).unwrap(),
                );
                Vec::from_iter(ranges.into_iter().flatten().map(|at| shard[at as usize]))
            };
            let (reads, mut rack) = (
                Vec::from_iter(plan.reads().iter().map(ranges)),
                vec![vec![0; len]; size],
            );
            plan.rebuild_from_ranges(0, &reads, &mut rack).unwrap();
            assert!(rack == stored[size..2 * size], "{code:?}");
        }
    }
}
