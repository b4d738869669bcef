//! Checks a back end before it is trusted.

use rackcode_kernels::{Backend, Mode, WideField, WideMatrix};
use rackcode_trace::random::Random;

use super::Code;
use super::descriptor::Descriptor;
use crate::engine::Budget;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::shape::Shape;

/// Checks `backend` against a known answer, and its table and carry-less kernels against the
/// portable ones. It is quick enough to call at every start-up.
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
    match checks.iter().find(|check| !check.1) {
        Some((name, _)) => Err(Error::self_check(format!("back end {backend}: {name}"))),
        None => Ok(()),
    }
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
