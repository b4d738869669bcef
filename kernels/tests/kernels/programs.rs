//! Programs of byte maps give the reference's bytes.

use fastrand::Rng;
use rackcode_kernels::{Backend, ByteMap, Mode, Program, ProgramBuilder};

use crate::backends::table_backends;
use crate::reference::{IDENTITY, Sums, map_byte, random_buffers, xor_into};

pub const MODES: [Mode; 2] = [Mode::Overwrite, Mode::Accumulate];

pub fn random_map(rng: &mut Rng) -> [u8; 8] {
    rng.u64(..).to_le_bytes()
}

/// A full matrix of random maps.
pub fn dense(rng: &mut Rng, inputs: usize, outputs: usize, symbol_bytes: usize) -> Sums {
    let planes = inputs * symbol_bytes;
    let mut row = |_| (0..planes).map(|value| (value, random_map(rng))).collect();
    let sums: Vec<_> = (0..outputs * symbol_bytes).map(&mut row).collect();
    Sums {
        fused: Vec::new(),
        inputs,
        symbol_bytes,
        outputs: (planes..planes + sums.len()).collect(),
        sums,
    }
}

/// Sums of any earlier values, with zeros, identities, repeats and unused values among them.
pub fn tangled(rng: &mut Rng, inputs: usize, outputs: usize, symbol_bytes: usize) -> Sums {
    let planes = inputs * symbol_bytes;
    let mut sums = Vec::new();
    let mut sources = Vec::new();
    for values in planes..planes + 2 * outputs * symbol_bytes {
        if rng.u8(..4) == 0 {
            sources = (0..rng.usize(..12)).map(|_| rng.usize(..values)).collect();
        }
        let mut map = || match rng.u8(..8) {
            0 => [0; 8],
            1 | 2 => IDENTITY,
            _ => random_map(rng),
        };
        sums.push(sources.iter().map(|&value| (value, map())).collect());
    }
    let outputs = (0..outputs * symbol_bytes)
        .map(|_| rng.usize(..planes + sums.len()))
        .collect();
    Sums {
        fused: Vec::new(),
        inputs,
        symbol_bytes,
        sums,
        outputs,
    }
}

pub fn compile(sums: &Sums, backend: Backend) -> Program {
    let mut builder = ProgramBuilder::new(sums.inputs, sums.symbol_bytes);
    let mut next = 0;
    for (at, terms) in sums.sums.iter().enumerate() {
        if let Some(fused) = sums.fused.iter().find(|fused| fused.first == at) {
            let maps = Vec::from_iter(fused.maps.iter().copied().map(ByteMap::from_images));
            next = at + builder.network(fused.network, &fused.sources, &maps).len();
        }
        if at < next {
            continue;
        }
        let terms: Vec<_> = terms
            .iter()
            .map(|&(value, images)| (value, ByteMap::from_images(images)))
            .collect();
        builder.sum(&terms);
    }
    builder.build(&sums.outputs, backend).unwrap()
}

/// What outputs that held `before` must hold after a run whose result is `result`.
pub fn after(mode: Mode, before: &[Vec<u8>], result: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let mut expected = result.to_vec();
    if mode == Mode::Accumulate {
        expected
            .iter_mut()
            .zip(before)
            .for_each(|(sum, old)| xor_into(sum, old));
    }
    expected
}

pub fn check(rng: &mut Rng, sums: &Sums, symbol_counts: &[usize]) {
    let programs: Vec<_> = table_backends()
        .into_iter()
        .filter(|&backend| sums.runs_on(backend))
        .map(|backend| compile(sums, backend))
        .collect();
    for len in symbol_counts.iter().map(|count| count * sums.symbol_bytes) {
        let inputs = random_buffers(rng, sums.inputs, len);
        let result = sums.evaluate(&inputs, len);
        let before = random_buffers(rng, result.len(), len);
        for (program, mode) in programs
            .iter()
            .flat_map(|program| MODES.map(|mode| (program, mode)))
        {
            let mut outputs = before.clone();
            program.run(&inputs, &mut outputs, mode).unwrap();
            assert!(
                outputs == after(mode, &before, &result),
                "{program:?}, {mode:?}, {len} bytes"
            );
        }
    }
}

#[test]
fn byte_maps_apply_add_and_compose() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..20 {
        let (first, second) = (random_map(&mut rng), random_map(&mut rng));
        let (left, right) = (ByteMap::from_images(first), ByteMap::from_images(second));
        for byte in 0..=255 {
            assert_eq!(left.apply(byte), map_byte(first, byte));
            assert_eq!(
                (left ^ right).apply(byte),
                map_byte(first, byte) ^ map_byte(second, byte)
            );
            assert_eq!(
                left.then(right).apply(byte),
                map_byte(second, map_byte(first, byte))
            );
            assert_eq!(
                (ByteMap::IDENTITY.apply(byte), ByteMap::ZERO.apply(byte)),
                (byte, 0)
            );
        }
    }
}

#[test]
fn one_program_takes_any_length() {
    let mut rng = Rng::with_seed(2);
    let lengths = [
        0, 1, 15, 16, 17, 63, 64, 65, 128, 192, 200, 255, 256, 257, 511, 512, 520, 2047, 2048,
        4096, 4651,
    ];
    for sums in [
        dense(&mut rng, 5, 3, 1),
        dense(&mut rng, 3, 11, 1),
        tangled(&mut rng, 6, 9, 1),
    ] {
        check(&mut rng, &sums, &lengths);
    }
}

#[test]
fn sums_may_read_any_earlier_value() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..150 {
        let (inputs, outputs, len) = (rng.usize(1..20), rng.usize(1..20), rng.usize(1..700));
        let sums = tangled(&mut rng, inputs, outputs, 1);
        check(&mut rng, &sums, &[len]);
    }
}

#[test]
fn symbols_of_any_size_are_transposed() {
    let mut rng = Rng::with_seed(4);
    for symbol_bytes in [2, 3, 4, 5, 7, 8, 15, 16, 17] {
        let sums = dense(&mut rng, 2, 2, symbol_bytes);
        check(&mut rng, &sums, &[0, 1, 64, 65, 128, 192, 255, 256, 520]);
    }
    for symbol_bytes in [2, 3, 105, 1155] {
        let sums = tangled(&mut rng, 2, 1, symbol_bytes);
        check(&mut rng, &sums, &[1, 257]);
    }
}

#[test]
fn programs_may_be_large_or_empty() {
    let mut rng = Rng::with_seed(5);
    for sums in [
        tangled(&mut rng, 1000, 1000, 1),
        dense(&mut rng, 0, 2, 1),
        dense(&mut rng, 2, 0, 3),
    ] {
        check(&mut rng, &sums, &[300]);
    }
}

/// A locally repairable code: dense parity racks, and local parities of each rack's `rows` shards.
pub fn racks(
    rng: &mut Rng,
    data_racks: usize,
    parity_racks: usize,
    rows: usize,
    local: usize,
) -> Sums {
    let mut sums = dense(rng, data_racks * rows, parity_racks * rows, 1);
    for rack in (0..data_racks + parity_racks).flat_map(|rack| vec![rack; local]) {
        let mut map = || {
            if rng.u8(..8) == 0 {
                IDENTITY
            } else {
                random_map(rng)
            }
        };
        sums.outputs.push(sums.inputs + sums.sums.len());
        sums.sums.push(
            (rack * rows..(rack + 1) * rows)
                .map(|value| (value, map()))
                .collect(),
        );
    }
    sums
}

#[test]
fn local_parities_may_be_sums_of_inputs_or_of_other_outputs() {
    let mut rng = Rng::with_seed(6);
    for rows in 1..=7 {
        for (data_racks, parity_racks, local) in
            [(2, 1, 1), (4, 2, 1), (3, 3, 1), (4, 2, 2), (1, 1, 5)]
        {
            let mut sums = racks(&mut rng, data_racks, parity_racks, rows, local);
            check(&mut rng, &sums, &[100, 1100]);
            // A sum across the racks makes the tiles keep their rows as well.
            sums.outputs.push(sums.inputs + sums.sums.len());
            sums.sums.push(
                (0..sums.inputs + parity_racks * rows)
                    .map(|value| (value, IDENTITY))
                    .collect(),
            );
            check(&mut rng, &sums, &[1100]);
        }
    }
}

/// Sums with no product, of which each reads the one before it.
pub fn xors(rng: &mut Rng, inputs: usize, outputs: usize) -> Sums {
    let mut sums = dense(rng, inputs, outputs, 1);
    for (before, terms) in (inputs - 1..).zip(&mut sums.sums) {
        terms.retain(|_| rng.bool());
        terms.push((before, IDENTITY));
        terms.iter_mut().for_each(|term| term.1 = IDENTITY);
    }
    sums
}

#[test]
fn sums_of_xors_alone_take_any_length() {
    let mut rng = Rng::with_seed(7);
    for (inputs, outputs) in [(1, 1), (9, 1), (12, 5)] {
        let sums = xors(&mut rng, inputs, outputs);
        check(&mut rng, &sums, &[1, 64, 192, 256, 448, 4651]);
    }
}

#[test]
fn a_run_into_new_memory_writes_all_of_it() {
    let mut rng = Rng::with_seed(8);
    for round in 0..40 {
        let size = 1 + round % 3;
        let (sums, len) = (tangled(&mut rng, 7, 3, size), size * rng.usize(..3000));
        let inputs = random_buffers(&mut rng, 7, len);
        let mut slices = Vec::from_iter(inputs.iter().map(Vec::as_slice));
        let (program, mut outputs) = (compile(&sums, Backend::detect()), vec![vec![1; 5]; 3]);
        program.run_new(&slices, &mut outputs).unwrap();
        assert!(outputs == sums.evaluate(&inputs, len));
        slices[3] = &[0; 9001];
        assert!(program.run_new(&slices, &mut outputs).is_err());
    }
}
