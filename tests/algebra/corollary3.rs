//! Corollary 3 as printed, through the code of the example.

#[path = "../../examples/corollary3.rs"]
mod example;

use rackcode::field::Element;

use crate::reference::{self, randoms};

#[test]
fn corollary_3_repairs_every_rack_at_the_cut_set_bound() {
    let code = example::build().unwrap();
    let field = code.field();
    assert_eq!(
        (field.degree(), code.rows(), code.local_parity()),
        (1155, 2, 5)
    );
    for (value, degree) in code.values().iter().zip([3, 5, 7, 11]) {
        let square = |power: Element, _| reference::mul(field, &power, &power);
        assert_eq!(&(0..degree).fold(value.clone(), square), value);
        assert!(value.bit_len() > 1);
    }
    let data = randoms(&mut fastrand::Rng::with_seed(6), field, 4);
    let codeword = code.encode(&data).unwrap();
    for lost in 0..4 {
        let repair = example::Repair::new(&code, lost).unwrap();
        let message = |rack: usize| repair.message(rack, &codeword[rack]).unwrap();
        let messages: Vec<Vec<bool>> = repair.helpers().map(message).collect();
        // The bound is D·r/(D − K + 1) = 3 symbols: one from each helper.
        assert_eq!(messages.iter().map(Vec::len).collect::<Vec<_>>(), [1155; 3]);
        assert_eq!(repair.rebuild(&messages).unwrap(), codeword[lost]);
        assert_eq!(codeword[lost].len(), 7);
    }
}

#[test]
fn the_example_runs() {
    assert_eq!(example::main(), Ok(()));
}
