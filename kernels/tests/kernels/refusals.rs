//! Bad arguments get an error that names the numbers, and leave the outputs as they were.

use std::cell::Cell;
use std::fmt::Debug;

use fastrand::Rng;
use rackcode_kernels::{
    Backend, ByteMap, Error, Gf8, Gf16, Gf32, Mode, ProgramBuilder, WideField, WideMatrix, Window,
    with_buffers,
};

use crate::programs::{compile, dense};

fn message(result: Result<impl Debug, Error>) -> String {
    result.unwrap_err().to_string()
}

#[test]
fn builders_refuse_unknown_values_and_sizes() {
    let build = |inputs, symbol_bytes, term: usize, outputs: &[usize]| {
        let mut builder = ProgramBuilder::new(inputs, symbol_bytes);
        builder.sum(&[(term, ByteMap::IDENTITY)]);
        message(builder.build(outputs, Backend::scalar()))
    };
    assert_eq!(build(2, 1, 2, &[0]), "there is no value 2: only 2 exist");
    assert_eq!(build(2, 1, 0, &[3]), "there is no value 3: only 3 exist");
    assert_eq!(build(2, 2, 0, &[0]), "expected 2 output planes, got 1");
    assert_eq!(
        build(2, 0, 0, &[]),
        "the symbol size is 0, outside 1..=4096"
    );
    assert!(build(usize::MAX, 2, usize::MAX, &[]).starts_with("the number of input planes is"));
}

#[test]
fn runs_refuse_wrong_counts_and_lengths() {
    let backend = Backend::detect();
    for matrix in [
        Gf16::new(backend).matrix(2, 1, &[2, 3]),
        Gf32::new(backend).matrix(2, 1, &[2, 3]),
    ] {
        let (matrix, mut output) = (matrix.unwrap(), [9; 8]);
        let mut run = |inputs: &[&[u8]], len: usize| {
            message(matrix.run(inputs, &mut [&mut output[..len]], Mode::Overwrite))
        };
        assert_eq!(run(&[&[1; 8]], 8), "expected 2 inputs, got 1");
        assert_eq!(
            run(&[&[1; 8], &[1; 4]], 8),
            "input 1 holds 4 bytes, expected 8"
        );
        assert_eq!(
            run(&[&[1; 4], &[1; 4]], 8),
            "output 0 holds 8 bytes, expected 4"
        );
        assert!(run(&[&[1; 7], &[1; 7]], 7).starts_with("7 bytes is not a whole number of"));
        assert_eq!(output, [9; 8]);
        assert_eq!(
            message(matrix.run(&[[1; 8]; 2], &mut [[0; 8]; 2], Mode::Overwrite)),
            "expected 1 outputs, got 2"
        );
    }
}

#[test]
fn windows_must_lie_inside_their_buffers() {
    let program = compile(&dense(&mut Rng::with_seed(50), 1, 1, 1), Backend::detect());
    let mut outputs = [[9; 300]];
    with_buffers(&[[1; 400]], &mut outputs, Mode::Overwrite, 0, |buffers| {
        let at = |buffer, offset| move |_| Some(Window { buffer, offset });
        let mut run = |len, input, output| message(buffers.run(&program, len, input, output));
        assert_eq!(
            run(300, at(0, 101), at(0, 0)),
            "300 bytes at offset 101 do not fit in input 0, which holds 400"
        );
        assert_eq!(
            run(301, at(0, 0), at(0, 0)),
            "301 bytes at offset 0 do not fit in output 0, which holds 300"
        );
        assert_eq!(
            run(1, at(0, 0), at(1, 0)),
            "there is no output 1: only 1 exist"
        );
        assert!(run(2, at(0, usize::MAX), at(0, 0)).contains("do not fit"));
        assert!(run(usize::MAX, at(0, 2), at(0, 2)).contains("do not fit"));
    });
    assert_eq!(outputs, [[9; 300]]);
}

#[test]
fn fields_refuse_what_is_outside_them() {
    let backend = Backend::detect();
    assert_eq!(
        message(WideField::new(0, &[], backend)),
        "the degree is 0, outside 1..=16384"
    );
    assert_eq!(
        message(WideField::new(16385, &[1], backend)),
        "the degree is 16385, outside 1..=16384"
    );
    assert!(
        message(WideField::new(8, &[0x11d], backend)).ends_with("has 9 bits, but the field has 8")
    );

    let field = WideField::new(72, &[0x609], backend).unwrap();
    assert_eq!(
        message(field.mul(&[1], &[1, 0], &mut [0; 2])),
        "expected 2 words in an element, got 1"
    );
    assert_eq!(
        message(field.mul(&[1, 0], &[1, 256], &mut [0; 2])),
        "an element has 73 bits, but the field has 72"
    );
    assert_eq!(
        message(field.square(&[1, 0], &mut [0; 3])),
        "expected 2 words in the product, got 3"
    );
    assert_eq!(
        message(WideMatrix::new(&field, 2, 2, &[1; 6])),
        "expected 8 words of entries, got 6"
    );
    assert!(matches!(
        WideMatrix::new(&field, 1, 1, &[1, 256]),
        Err(Error::Element { .. })
    ));
    assert!(matches!(
        WideMatrix::new(&field, usize::MAX, 2, &[]),
        Err(Error::Range { .. })
    ));
    let odd = WideField::new(7, &[3], backend).unwrap();
    assert_eq!(
        message(WideMatrix::new(&odd, 1, 1, &[1])),
        "symbols of GF(2^7) are not whole bytes"
    );

    assert_eq!(
        message(Gf8::new(backend).matrix(2, 2, &[1; 3])),
        "expected 4 entries, got 3"
    );
    assert!(matches!(
        Gf8::new(backend).matrix(2, usize::MAX, &[]),
        Err(Error::Range { .. })
    ));
    assert_eq!(
        message(Gf8::new(backend).cauchy(200, 57)),
        "the number of inputs and outputs is 257, outside 0..=256"
    );
    assert!(matches!(
        Gf8::with_modulus(0, backend).cauchy(2, 2),
        Err(Error::Reducible { .. })
    ));
}

/// A buffer that is whole the first time that it is asked for, and empty afterwards.
struct Shrinking(Vec<u8>, Cell<bool>);

impl Shrinking {
    fn len(&self) -> usize {
        if self.1.replace(true) {
            0
        } else {
            self.0.len()
        }
    }
}

impl AsRef<[u8]> for Shrinking {
    fn as_ref(&self) -> &[u8] {
        &self.0[self.0.len() - self.len()..]
    }
}

impl AsMut<[u8]> for Shrinking {
    fn as_mut(&mut self) -> &mut [u8] {
        let start = self.0.len() - self.len();
        &mut self.0[start..]
    }
}

#[test]
fn a_buffer_is_asked_for_its_bytes_only_once() {
    let backend = Backend::detect();
    let buffers = |byte| [Shrinking(vec![byte; 600], Cell::new(false))];
    for matrix in [
        Gf8::new(backend).matrix(1, 1, &[2]),
        Gf32::new(backend).matrix(1, 1, &[2]),
    ] {
        let mut outputs = buffers(0);
        matrix
            .unwrap()
            .run(&buffers(3), &mut outputs, Mode::Overwrite)
            .unwrap();
        assert_eq!(outputs[0].0, [6; 600]);
    }
    let copy = ProgramBuilder::new(1, 1).build(&[0], backend).unwrap();
    let (mut outputs, whole) = (buffers(0), |buffer| Some(Window { buffer, offset: 0 }));
    with_buffers(&buffers(3), &mut outputs, Mode::Overwrite, 0, |buffers| {
        buffers.run(&copy, 600, whole, whole)
    })
    .unwrap();
    assert_eq!(outputs[0].0, [3; 600]);
}
