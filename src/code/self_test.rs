//! Checks a back end before it is trusted.

use aligned_vec::avec;
use rackcode_kernels::{Backend, Mode, WideField, WideMatrix};
use rackcode_trace::random::Random;

use super::descriptor::Descriptor;
use super::{Code, Matrix};
use crate::engine::Budget;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::shape::{Shape, ShardId};

/// The period of the data of long runs. It is prime, so no misplaced vector or page can look right.
const PERIOD: usize = 251;
/// A shard of several pages, which ends inside a vector.
const LONG_BYTES: usize = 5 * 4096 + 333;
/// A call that overwrites and touches this many bytes stores its outputs past the cache.
const STREAM_BYTES: usize = 4 << 20;

/// Checks `backend` against a known answer, and its table and carry-less kernels against the
/// portable ones. It also takes the paths that the check of each new routine is too short to reach:
/// long shards with a ragged end, an update that adds to the parity, and a call of over 4 MiB, which
/// stores past the cache. It takes a few milliseconds and under 3 MiB, which it frees, so call it at
/// every start-up.
///
/// # Errors
/// [`Error::SelfCheck`] names the check that gave a wrong byte.
pub fn self_test(backend: Backend) -> Result<()> {
    let mut random = Random::new(0);
    let mut bytes = vec![0; 16 * 1365];
    random.fill(&mut bytes);
    let scalar = Backend::scalar();
    let checks = [
        ("known answer", known_answer(backend)?),
        (
            "table kernels",
            tables(backend, &bytes)? == tables(scalar, &bytes)?,
        ),
        (
            "carry-less kernels",
            carry_less(backend, &bytes)? == carry_less(scalar, &bytes)?,
        ),
    ];
    let expect = |name: &str, holds: bool| match holds {
        true => Ok(()),
        false => Err(Error::self_check(format!("back end {backend}: {name}"))),
    };
    for (name, holds) in checks {
        expect(name, holds)?;
    }
    // Racks, whose encoder is made of networks, and a dense matrix of few rows.
    let dense = Code::builder(Shape::reed_solomon(6, 3)?).matrix(Matrix::Cauchy);
    for builder in [Code::builder(Shape::default()), dense] {
        long_runs(&builder.backend(backend).build()?, &bytes[..PERIOD], expect)?;
    }
    Ok(())
}

/// Runs `code` on data that repeats `pattern`. The parity must repeat what the portable kernels
/// make of one period.
fn long_runs(code: &Code, pattern: &[u8], expect: impl Fn(&str, bool) -> Result<()>) -> Result<()> {
    let (shape, portable) = (code.shape(), code.with_backend(Backend::scalar())?);
    let streamed = STREAM_BYTES / shape.total_shards() + 333;
    // Each data shard starts at its own place on one tape, so the data takes little memory.
    let tape = pattern.repeat(streamed / PERIOD + 2);
    let data = |starts: &[usize], len| Vec::from_iter(starts.iter().map(|&at| &tape[at..][..len]));
    let is_right = |starts: &[usize], parity: &[&mut [u8]]| -> Result<bool> {
        let mut periods = vec![[0; PERIOD]; parity.len()];
        portable.encode(&data(starts, PERIOD), &mut periods)?;
        let mut pairs = parity.iter().zip(&periods);
        Ok(pairs.all(|(shard, period)| shard.chunks(PERIOD).all(|part| period.starts_with(part))))
    };
    // Only outputs on 64-byte boundaries are stored past the cache.
    let stride = streamed.next_multiple_of(64);
    let mut memory = avec![[64]| 0xa5_u8; shape.parity_shards() * stride];
    let mut starts = Vec::from_iter((0..shape.data_shards()).map(|shard| 13 * shard));

    let mut parity = Vec::from_iter(memory.chunks_mut(stride).map(|room| &mut room[..streamed]));
    code.encode(&data(&starts, streamed), &mut parity)?;
    expect("streaming stores", is_right(&starts, &parity)?)?;

    // These start off a boundary, so what the last call left in them is wrong.
    let mut parity = Vec::from_iter(
        parity
            .into_iter()
            .map(|shard| &mut shard[1..][..LONG_BYTES]),
    );
    code.encode(&data(&starts, LONG_BYTES), &mut parity)?;
    expect("long shards", is_right(&starts, &parity)?)?;

    starts[0] = 7;
    let (old, new) = (&tape[..LONG_BYTES], &tape[starts[0]..][..LONG_BYTES]);
    code.update_at(0, ShardId::new(0, 0), old, new, &mut parity)?;
    expect("accumulating stores", is_right(&starts, &parity)?)
}

/// Four racks of three on the cube roots of 1, 8, 64 and 58 in GF(2^8).
fn known_answer(backend: Backend) -> Result<bool> {
    const HEAD: [u8; 19] = [1, 0, 4, 0, 2, 0, 3, 1, 1, 0, 0, 16, 0, 0, 1, 0, 1, 0, 0x1d];
    const FIBRES: [[u8; 4]; 4] = [
        [0x01, 0x01, 0xd6, 0xd7],
        [0x08, 0x02, 0xb1, 0xb3],
        [0x40, 0x04, 0x7f, 0x7b],
        [0x3a, 0x08, 0xfe, 0xf6],
    ];
    const PARITY: [u8; 8] = [0x38, 0x95, 0x0c, 0xb2, 0xe7, 0x12, 0x41, 0x64];
    const LEN: usize = 333;
    let descriptor = Descriptor::from_bytes(&[&HEAD, FIBRES.as_flattened()].concat())?;
    let code = Code::assemble(Budget::new(), descriptor, Field::of_degree(8)?, backend)?;
    let mut parity = [[0; LEN]; 8];
    code.encode(&b"Rack".map(|byte| [byte; LEN]), &mut parity)?;
    Ok(parity == PARITY.map(|byte| [byte; LEN]))
}

fn tables(backend: Backend, bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
    Code::builder(Shape::default())
        .backend(backend)
        .build()?
        .split(bytes)
}

fn carry_less(backend: Backend, bytes: &[u8]) -> Result<Vec<u8>> {
    let mut product = vec![0; 1365];
    let mut run = || {
        let field = WideField::new(840, &[0x823], backend)?;
        let entries: Vec<u64> = (1..=2 * field.words() as u64)
            .map(|word| match word % field.words() as u64 {
                0 => word,
                _ => word.wrapping_mul(0x9e37_79b9_7f4a_7c15),
            })
            .collect();
        let inputs = [&bytes[..1365], &bytes[1365..2730]];
        WideMatrix::new(&field, 2, 1, &entries)?.run(&inputs, &mut [&mut product], Mode::Overwrite)
    };
    run().map_err(Error::kernel)?;
    Ok(product)
}
