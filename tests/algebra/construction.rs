//! Construction 1, Lemma 3 and Corollaries 1 and 2, against the construction as it is printed: one
//! polynomial F, found from its remainders by brute linear algebra.

use fastrand::Rng;
use rackcode::Error;
use rackcode::field::{Element, Field, Polynomial};
use rackcode::general::{Construction, Rack};

use crate::reference::{self, echelon, evaluate, randoms, remainder};

/// A random h, which is rarely good, with its largest fibres as racks and random r_i.
fn random_code(rng: &mut Rng) -> (Polynomial, Construction) {
    let field = Field::of_degree(rng.usize(5..=7)).unwrap();
    loop {
        let len = rng.usize(4..=7);
        let h = Polynomial::new(&field, randoms(rng, &field, len)).unwrap();
        let values = (0..1 << field.degree()).map(Element::from_u64);
        let mut fibres: Vec<Vec<Element>> = values.flat_map(|y| h.fibre(&y)).collect();
        fibres.sort_by_key(|fibre| std::cmp::Reverse(fibre.len()));
        fibres.truncate(4);
        let rack = |points: Vec<Element>| {
            let data = rng.usize(..points.len().max(1));
            Rack::new(points, data)
        };
        if let Ok(code) = Construction::new(&h, fibres.into_iter().map(rack).collect()) {
            return (h, code);
        }
    }
}

/// F mod h − y.
fn residue(h: &Polynomial, whole: &[Element], y: &Element) -> Vec<Element> {
    let mut divisor = h.coefficients().to_vec();
    divisor[0] += y;
    remainder(h.field(), whole, &divisor)
}

/// The F of degree below m1·w whose remainder mod h − y_i has degree below r_i and holds the data.
fn printed_polynomial(h: &Polynomial, code: &Construction, data: &[Element]) -> Vec<Element> {
    let (field, degree) = (h.field(), h.degree().unwrap());
    let racks = code.racks().iter().filter(|rack| rack.data_symbols() > 0);
    let unknowns = racks.clone().count() * degree;
    let (mut equations, mut data) = (Vec::new(), data.iter().cloned());
    for rack in racks {
        let y = evaluate(field, h.coefficients(), &rack.points()[0]);
        let monomial = |power: usize| [vec![Element::zero(); power], vec![Element::one()]].concat();
        let residues: Vec<_> = (0..unknowns)
            .map(|p| residue(h, &monomial(p), &y))
            .collect();
        for point in &rack.points()[..rack.data_symbols()] {
            let values = residues.iter().map(|f| evaluate(field, f, point));
            equations.push(values.chain(data.next()).collect());
        }
        for power in rack.data_symbols()..degree {
            let terms = residues.iter().map(|f| f[power].clone());
            equations.push(terms.chain([Element::zero()]).collect());
        }
    }
    let solved = echelon(field, equations);
    assert_eq!(solved.len(), unknowns);
    solved.iter().map(|row| row[unknowns].clone()).collect()
}

/// The symbols, without those whose bits are set in `lost`.
fn erase(symbols: &[Element], lost: u32) -> Vec<Option<Element>> {
    let keep = |(node, symbol): (usize, &Element)| (lost >> node & 1 == 0).then(|| symbol.clone());
    symbols.iter().enumerate().map(keep).collect()
}

/// Racks on the fibres of x^`size` in GF(2^8) through 1, x, x², …, as (nodes, data symbols).
fn power_code(size: usize, racks: &[(usize, usize)]) -> Construction {
    let h = Polynomial::monomial(&Field::of_degree(8).unwrap(), size).unwrap();
    let rack = |(index, &(nodes, data)): (usize, &(usize, usize))| {
        let points = h.fibre(&h.evaluate(&Element::from_u64(1 << index)));
        Rack::new(points.unwrap()[..nodes].to_vec(), data)
    };
    Construction::new(&h, racks.iter().enumerate().map(rack).collect()).unwrap()
}

#[test]
fn construction_1_encodes_as_printed() {
    let mut rng = Rng::with_seed(7);
    let (mut unequal_sizes, mut unequal_data) = (0, 0);
    for _ in 0..30 {
        let (h, code) = random_code(&mut rng);
        let data = randoms(&mut rng, h.field(), code.data_symbols());
        let whole = printed_polynomial(&h, &code, &data);
        for (rack, symbols) in code.racks().iter().zip(code.encode(&data).unwrap()) {
            let values = rack.points().iter().map(|x| evaluate(h.field(), &whole, x));
            assert_eq!(symbols, values.collect::<Vec<_>>());
            unequal_sizes += usize::from(symbols.len() != code.racks()[0].points().len());
            unequal_data += usize::from((1..code.rows()).contains(&rack.data_symbols()));
        }
    }
    assert!(unequal_sizes > 5 && unequal_data > 5);
}

#[test]
fn lemma_3_each_coefficient_is_a_polynomial_of_low_degree_in_y() {
    let mut rng = Rng::with_seed(8);
    for _ in 0..12 {
        let (h, code) = random_code(&mut rng);
        let field = h.field();
        let data = randoms(&mut rng, field, code.data_symbols());
        let whole = printed_polynomial(&h, &code, &data);
        let data_racks = whole.len() / h.degree().unwrap();
        // For every y in the field: 1, y, …, y^(m1−1), and then the coefficients of F mod h − y.
        let row = |y: Element| {
            let next = |power: &Element| Some(reference::mul(field, power, &y));
            let powers = std::iter::successors(Some(Element::one()), next);
            let residue = residue(&h, &whole, &y);
            assert!(residue[code.rows()..].iter().all(Element::is_zero));
            powers.take(data_racks).chain(residue).collect()
        };
        let rows = (0..1 << field.degree()).map(Element::from_u64).map(row);
        assert_eq!(echelon(field, rows.collect()).len(), data_racks);
        for (rack, symbols) in code.encode(&data).unwrap().iter().enumerate() {
            if symbols.len() >= code.rows() {
                let expected = Polynomial::new(field, residue(&h, &whole, &code.values()[rack]));
                assert_eq!(code.rack_polynomial(rack, &erase(symbols, 0)), expected);
            }
        }
    }
}

#[test]
fn corollary_1_any_r_symbols_of_a_rack_give_the_rest() {
    let mut rng = Rng::with_seed(9);
    let fixed = power_code(15, &[(9, 4), (6, 2), (7, 0), (8, 3), (6, 0)]);
    assert_eq!((fixed.rows(), fixed.local_parity()), (4, 2));
    let random: Vec<Construction> = (0..20).map(|_| random_code(&mut rng).1).collect();
    for code in random.into_iter().chain([fixed]) {
        let data = randoms(&mut rng, code.field(), code.data_symbols());
        for (rack, symbols) in code.encode(&data).unwrap().iter().enumerate() {
            let own = code.racks()[rack].data_symbols();
            let needs = if own > 0 { own } else { code.rows() };
            for lost in 0..1_u32 << symbols.len() {
                let count = lost.count_ones() as usize;
                let repaired = code.repair_locally(rack, &erase(symbols, lost));
                if symbols.len() - count >= needs {
                    assert_eq!(&repaired.unwrap(), symbols);
                } else {
                    assert!(count > code.local_parity() || symbols.len() < needs);
                    assert!(matches!(repaired, Err(Error::SchemeNotApplicable { .. })));
                }
            }
        }
    }
}

#[test]
fn corollary_2_a_good_polynomial_gives_the_optimal_distance() {
    let code = power_code(3, &[(3, 2), (3, 2), (3, 0), (3, 0)]);
    let data = b"Rack".map(|byte| Element::from_u64(byte.into()));
    let codeword = code.encode(&data).unwrap();
    let decodes = |lost: u32| {
        let left = (0..4).map(|rack| erase(&codeword[rack], lost >> (3 * rack)));
        let decoded = code.decode(&left.collect::<Vec<_>>());
        decoded.inspect(|found| assert_eq!(found, &data)).is_ok()
    };
    let fatal = (0..1 << 12).filter(|&lost| !decodes(lost));
    // (m2 + 1)·w − r + 1.
    assert_eq!(fatal.map(u32::count_ones).min(), Some(3 * 3 - 2 + 1));
}

#[test]
fn decoding_succeeds_exactly_when_the_survivors_have_full_rank() {
    let mut rng = Rng::with_seed(10);
    let mut outcomes = [0, 0];
    for _ in 0..20 {
        let (h, code) = random_code(&mut rng);
        let dimension = code.data_symbols();
        let data = randoms(&mut rng, h.field(), dimension);
        let codeword = code.encode(&data).unwrap();
        let unit = |i: usize| (0..dimension).map(move |j| Element::from_u64((i == j).into()));
        let encode_unit = |i: usize| code.encode(&unit(i).collect::<Vec<_>>()).unwrap().concat();
        let generator: Vec<Vec<Element>> = (0..dimension).map(encode_unit).collect();
        for _ in 0..20 {
            let left: Vec<_> = codeword.iter().map(|s| erase(s, rng.u32(..))).collect();
            let surviving = |row: &Vec<Element>| {
                let pairs = row.iter().zip(left.concat());
                pairs
                    .filter_map(|(a, kept)| kept.and(Some(a.clone())))
                    .collect()
            };
            let rank = echelon(h.field(), generator.iter().map(surviving).collect()).len();
            match code.decode(&left) {
                Ok(found) => assert_eq!((found, rank), (data.clone(), dimension)),
                Err(error) => {
                    assert!(rank < dimension && matches!(error, Error::Unrecoverable { .. }))
                }
            }
            outcomes[usize::from(rank == dimension)] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 40));
}

#[test]
fn bad_racks_are_refused_by_name() {
    let field = Field::of_degree(8).unwrap();
    let h = Polynomial::monomial(&field, 3).unwrap();
    let rack = |points: &[u64], data: usize| {
        Rack::new(
            points.iter().copied().map(Element::from_u64).collect(),
            data,
        )
    };
    for (racks, needle) in [
        (vec![], "no rack holds data"),
        (vec![rack(&[1, 0xd6], 0)], "no rack holds data"),
        (vec![rack(&[], 0)], "rack 0 has 0 nodes"),
        (vec![rack(&[1, 0xd6], usize::MAX)], "rack 0 has 2 nodes"),
        (vec![rack(&[1, 1], 1)], "repeats a point"),
        (vec![rack(&[1, 2], 1)], "different values"),
        (vec![rack(&[1, 0x11c], 1)], "node 1 outside GF(2^8)"),
        (vec![rack(&[1, 0xd6], 1), rack(&[0xd7], 0)], "as rack 0"),
        (vec![rack(&[1; 1025], 1)], "limit of 1024"),
    ] {
        let message = Construction::new(&h, racks).unwrap_err().to_string();
        assert!(message.contains(needle), "{message}");
    }
    let constant = Polynomial::monomial(&field, 0).unwrap();
    assert!(Construction::new(&constant, vec![rack(&[1, 2], 1)]).is_err());
}

#[test]
fn bad_symbols_are_refused() {
    let code = power_code(3, &[(3, 2), (3, 0)]);
    let [one, outside] = [1, 256].map(Element::from_u64);
    assert!(matches!(code.encode(&[]), Err(Error::BufferCount { .. })));
    assert!(code.encode(&[one.clone(), outside.clone()]).is_err());
    let codeword = code.encode(&[one.clone(), one]).unwrap();
    let mut left = [erase(&codeword[0], 0), erase(&codeword[1], 0)];
    assert!(code.decode(&left[..1]).is_err());
    assert!(code.decode(&[&left[0][..], &left[1][1..]]).is_err());
    assert!(code.repair_locally(2, &left[0]).is_err());
    for wrong in [outside, Element::zero()] {
        left[1][2] = Some(wrong);
        assert!(matches!(code.decode(&left), Err(Error::Parameter { .. })));
        let repaired = code.repair_locally(1, &left[1]);
        assert!(matches!(repaired, Err(Error::Parameter { .. })));
    }
}
