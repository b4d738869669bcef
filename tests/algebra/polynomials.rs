//! Interpolation and roots.

use fastrand::Rng;
use rackcode::field::{Element, Field, Polynomial};

use crate::reference::{self, randoms};

#[test]
fn fibres_match_a_search_of_the_whole_field() {
    let mut rng = Rng::with_seed(4);
    for degree in 1..=7 {
        let field = Field::of_degree(degree).unwrap();
        for len in 1..12 {
            let mut coefficients = randoms(&mut rng, &field, len);
            coefficients.push(Element::from_u64(rng.u64(1..1 << degree)));
            let value = reference::random(&mut rng, degree);
            let expected: Vec<Element> = (0..1 << degree)
                .map(Element::from_u64)
                .filter(|x| reference::evaluate(&field, &coefficients, x) == value)
                .collect();
            let polynomial = Polynomial::new(&field, coefficients).unwrap();
            assert_eq!(polynomial.fibre(&value).unwrap(), expected);
        }
    }
}

#[test]
fn roots_and_interpolation_in_wide_fields() {
    let mut rng = Rng::with_seed(5);
    for degree in [24, 120, 1155] {
        let field = Field::of_degree(degree).unwrap();
        let [mut points, values] = [(); 2].map(|()| randoms(&mut rng, &field, 5));
        let through = Polynomial::interpolate(&field, &points, &values).unwrap();
        assert_eq!(through.degree(), Some(4));
        for (point, value) in points.iter().zip(&values) {
            let coefficients = through.coefficients();
            assert_eq!(&reference::evaluate(&field, coefficients, point), value);
            assert_eq!(&through.evaluate(&(point + field.modulus())), value);
        }
        points[0] = &points[1] + field.modulus();
        assert!(Polynomial::interpolate(&field, &points, &values).is_err());
        let roots = Polynomial::from_roots(&field, &points).unwrap().roots();
        points[1..].sort();
        assert_eq!(roots.unwrap(), points[1..]);
    }
}

#[test]
fn degenerate_polynomials() {
    let field = Field::of_degree(8).unwrap();
    let zero = Polynomial::new(&field, [field.modulus().clone()]).unwrap();
    assert_eq!(zero.degree(), None);
    assert!(zero.roots().is_err());
    assert_eq!(zero.fibre(&Element::one()).unwrap(), []);
    assert_eq!(Polynomial::interpolate(&field, &[], &[]).unwrap(), zero);
    assert!(Polynomial::interpolate(&field, &[Element::one()], &[]).is_err());
    assert!(Polynomial::monomial(&field, Polynomial::MAX_DEGREE).is_ok());
    assert!(Polynomial::monomial(&field, usize::MAX).is_err());
    assert!(Polynomial::new(&field, std::iter::repeat(Element::zero())).is_err());
}
