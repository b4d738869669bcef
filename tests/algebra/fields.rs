//! Elements, moduli, subfields, traces and dual bases.

use fastrand::Rng;
use rackcode::field::{Element, Field};

use crate::reference::{self, random, randoms, sparse};

fn field(degree: usize) -> Field {
    Field::of_degree(degree).unwrap()
}

#[test]
fn elements_have_one_form_and_order_as_integers() {
    let long = sparse(&[200, 64, 1]);
    assert_eq!(&long + &sparse(&[200, 64]), Element::from_u64(2));
    assert_eq!(Element::from_words(&[1, 0, 0, 0]), Element::one());
    assert_eq!(Element::from_le_bytes(&long.to_le_bytes(40)), long);
    assert_eq!(long.to_le_bytes(9), [2, 0, 0, 0, 0, 0, 0, 0, 1]);
    assert_eq!((long.bit_len(), long.low()), (201, 2));
    assert!(long.bit(200) && !long.bit(usize::MAX));
    assert!(Element::from_le_bytes(&[]).words().is_empty());
    let ascending = [&[0][..], &[63, 5], &[64], &[64, 0], &[128], &[129]].map(sparse);
    assert!(ascending.is_sorted_by(|a, b| a < b));
    assert_eq!(format!("{:x}", sparse(&[64, 1])), "10000000000000002");
    assert_eq!(format!("{:#04x}", Element::zero()), "0x00");
}

#[test]
fn arithmetic_matches_the_reference_even_outside_the_field() {
    let mut rng = Rng::with_seed(1);
    let degrees = (1..=70).chain([120, 127, 128, 129, 192, 193, 840, 1155]);
    for field in degrees.map(field) {
        for excess in [0, 0, 0, 1, 200] {
            let [a, b] = [(); 2].map(|()| random(&mut rng, field.degree() + excess));
            let times = |a: &Element, b: &Element| reference::mul(&field, a, b);
            let (reduced, square) = (times(&a, &Element::one()), times(&a, &a));
            assert_eq!(field.reduce(&a), reduced);
            assert_eq!(field.contains(&a), a == reduced);
            assert_eq!(field.mul(&a, &b), times(&a, &b), "{field}");
            assert_eq!(field.square(&a), square);
            assert_eq!(field.pow(&a, 3), times(&square, &a));
            assert_eq!(field.frobenius(&a, 2), times(&square, &square));
            assert_eq!(field.frobenius(&a, field.degree()), reduced);
            assert_eq!(field.trace(&a, field.degree()).unwrap(), reduced);
            match field.inverse(&a) {
                Some(inverse) => assert!(field.contains(&inverse) && times(&a, &inverse).is_one()),
                None => assert!(reduced.is_zero()),
            }
        }
        assert_eq!(field.inverse(field.modulus()), None);
        assert!(field.pow(&Element::zero(), 0).is_one());
    }
}

#[test]
fn the_widest_fields_multiply_and_invert() {
    let mut rng = Rng::with_seed(11);
    for field in [9240, 16384].map(field) {
        let a = random(&mut rng, field.degree());
        let b = sparse(&[field.degree() - 1, 5000, 63]);
        let product = field.mul(&a, &b);
        assert_eq!(product, reference::mul(&field, &a, &b));
        assert_eq!(field.mul(&product, &field.inverse(&a).unwrap()), b);
    }
}

#[test]
fn exactly_the_irreducible_moduli_are_accepted() {
    // Gauss's count of the irreducible polynomials of each degree.
    let counts = [2, 1, 2, 3, 6, 9, 18, 30, 56, 99, 186, 335];
    for (degree, count) in (1..).zip(counts) {
        let moduli = (1 << degree..2 << degree).map(Element::from_u64);
        let fields: Vec<Field> = moduli.flat_map(|m| Field::with_modulus(&m)).collect();
        assert_eq!(fields.len(), count);
        let least = fields.iter().find(|field| field.modulus().bit(0));
        assert!(degree == 8 || least == Some(&field(degree)));
    }
    // Two factors of one degree pass the test x^(2^m) = x, and only the gcd finds them.
    let (a, b) = (sparse(&[127, 1, 0]), sparse(&[127, 7, 0]));
    assert!(Field::with_modulus(&a).is_ok() && Field::with_modulus(&b).is_ok());
    assert!(Field::with_modulus(&reference::mul_mod(&a, &b, &sparse(&[300]))).is_err());
}

#[test]
fn documented_moduli_stay_as_they_are() {
    for exponents in [
        &[8, 4, 3, 2, 0],
        &[16, 5, 3, 1, 0],
        &[24, 4, 3, 1, 0],
        &[40, 5, 4, 3, 0],
        &[120, 4, 3, 1, 0],
        &[128, 7, 2, 1, 0],
        &[840, 11, 5, 1, 0],
        &[1155, 13, 6, 1, 0],
        &[16384, 43, 13, 6, 0],
    ] {
        assert_eq!(field(exponents[0]).modulus(), &sparse(exponents));
    }
}

#[test]
fn degrees_past_the_limits_are_refused() {
    for degree in [0, 16385, usize::MAX] {
        let message = Field::of_degree(degree).unwrap_err().to_string();
        assert!(message.contains("1 to 16384"), "{message}");
    }
    for modulus in [Element::zero(), Element::one(), sparse(&[16385, 1, 0])] {
        assert!(Field::with_modulus(&modulus).is_err());
    }
    for degree in [0, 7, 48] {
        assert!(field(24).trace(&Element::one(), degree).is_err());
        assert!(field(24).subfield_generator(degree).is_err());
        assert!(field(24).dual_basis(&[], degree).is_err());
    }
}

#[test]
fn subfields_traces_and_minimal_polynomials() {
    let mut rng = Rng::with_seed(2);
    for field in [1, 12, 24, 105, 120].map(field) {
        for degree in (1..=field.degree()).filter(|d| field.degree() % d == 0) {
            let value = random(&mut rng, field.degree());
            let trace = field.trace(&value, degree).unwrap();
            assert_eq!(trace, reference::trace(&field, &value, degree));
            let generator = field.subfield_generator(degree).unwrap();
            assert_eq!(field.degree_of(&generator), degree);
            // An irreducible polynomial with this root is the minimal one. It is also dense.
            let minimal = field.minimal_polynomial(&generator);
            assert_eq!(Field::with_modulus(&minimal).unwrap().degree(), degree);
            let bits = (0..=degree).map(|i| Element::from_u64(minimal.bit(i).into()));
            assert!(reference::evaluate(&field, &bits.collect::<Vec<_>>(), &generator).is_zero());
        }
        assert_eq!(field.minimal_polynomial(field.modulus()), sparse(&[1]));
    }
}

#[test]
fn dual_bases_are_dual() {
    let mut rng = Rng::with_seed(3);
    for (degree, subfield) in [
        (1, 1),
        (8, 1),
        (8, 4),
        (40, 1),
        (120, 3),
        (70, 2),
        (840, 105),
    ] {
        let (field, dimension) = (field(degree), degree / subfield);
        let (mut basis, dual) = loop {
            let basis = randoms(&mut rng, &field, dimension);
            if let Ok(dual) = field.dual_basis(&basis, subfield) {
                break (basis, dual);
            }
        };
        for (i, a) in basis.iter().enumerate() {
            for (j, b) in dual.iter().enumerate() {
                let trace = field.trace(&field.mul(a, b), subfield).unwrap();
                assert_eq!(trace, Element::from_u64((i == j).into()), "{field}");
            }
        }
        basis[0] += field.modulus();
        assert_eq!(field.dual_basis(&basis, subfield).unwrap(), dual);
        assert!(field.dual_basis(&basis[1..], subfield).is_err());
        let scale = field.subfield_generator(subfield).unwrap();
        basis[0] = basis[1..].iter().map(|b| field.mul(&scale, b)).sum();
        assert!(field.dual_basis(&basis, subfield).is_err());
    }
}
