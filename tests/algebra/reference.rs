//! Schoolbook arithmetic, a bit at a time, that shares no code with the library's.

use rackcode::field::{Element, Field};

/// A polynomial over GF(2), lowest coefficient first.
fn bits(value: &Element) -> Vec<bool> {
    let bits = (0..value.words().len() * 64).map(|i| value.words()[i / 64] >> (i % 64) & 1 == 1);
    let mut bits: Vec<bool> = bits.collect();
    while bits.pop_if(|top| !*top).is_some() {}
    bits
}

fn element(bits: &[bool]) -> Element {
    let word = |chunk: &[bool]| chunk.iter().rfold(0, |w, &bit| w << 1 | u64::from(bit));
    Element::from_words(&bits.chunks(64).map(word).collect::<Vec<u64>>())
}

/// a·b modulo `modulus`, for operands of any length.
pub fn mul_mod(a: &Element, b: &Element, modulus: &Element) -> Element {
    let ones = |value: &Element| -> Vec<usize> {
        let bits = bits(value);
        (0..bits.len()).filter(|&i| bits[i]).collect()
    };
    let (a, b, modulus) = (ones(a), ones(b), ones(modulus));
    let degree = *modulus.last().unwrap();
    let mut product = vec![false; a.last().unwrap_or(&0) + b.last().unwrap_or(&0) + 1];
    for i in &a {
        for j in &b {
            product[i + j] ^= true;
        }
    }
    for top in (degree..product.len()).rev() {
        if product[top] {
            modulus
                .iter()
                .for_each(|i| product[top - degree + i] ^= true);
        }
    }
    element(&product)
}

pub fn mul(field: &Field, a: &Element, b: &Element) -> Element {
    mul_mod(a, b, field.modulus())
}

/// The sum of the conjugates over GF(2^`subfield_degree`).
pub fn trace(field: &Field, value: &Element, subfield_degree: usize) -> Element {
    let (mut sum, mut power) = (Element::zero(), value.clone());
    for step in 0..field.degree() {
        if step % subfield_degree == 0 {
            sum += &power;
        }
        power = mul(field, &power, &power);
    }
    sum
}

pub fn evaluate(field: &Field, coefficients: &[Element], point: &Element) -> Element {
    let step = |sum: Element, next: &Element| mul(field, &sum, point) + next;
    coefficients.iter().rfold(Element::zero(), step)
}

pub fn random(rng: &mut fastrand::Rng, len: usize) -> Element {
    element(&(0..len).map(|_| rng.bool()).collect::<Vec<bool>>())
}

pub fn randoms(rng: &mut fastrand::Rng, field: &Field, count: usize) -> Vec<Element> {
    (0..count).map(|_| random(rng, field.degree())).collect()
}

/// The sum of x^e over the `exponents`.
pub fn sparse(exponents: &[usize]) -> Element {
    let len = exponents.iter().max().unwrap() + 1;
    let bits: Vec<bool> = (0..len).map(|i| exponents.contains(&i)).collect();
    element(&bits)
}

/// a^(2^m − 2).
pub fn inverse(field: &Field, value: &Element) -> Element {
    let (mut product, mut power) = (Element::one(), value.clone());
    for _ in 1..field.degree() {
        power = mul(field, &power, &power);
        product = mul(field, &product, &power);
    }
    product
}

/// The coefficients of `dividend` modulo `divisor`: one fewer than the divisor has.
pub fn remainder(field: &Field, dividend: &[Element], divisor: &[Element]) -> Vec<Element> {
    let degree = divisor.len() - 1;
    let scale = inverse(field, &divisor[degree]);
    let mut rest = dividend.to_vec();
    for top in (degree..rest.len()).rev() {
        let factor = mul(field, &rest[top], &scale);
        for (power, term) in divisor.iter().enumerate() {
            rest[top - degree + power] += &mul(field, &factor, term);
        }
    }
    rest.resize(degree, Element::zero());
    rest
}

/// Gauss-Jordan elimination. Returns the rows of the reduced echelon form that are not zero.
pub fn echelon(field: &Field, mut rows: Vec<Vec<Element>>) -> Vec<Vec<Element>> {
    let mut rank = 0;
    for column in 0..rows.first().map_or(0, Vec::len) {
        let Some(found) = (rank..rows.len()).find(|&row| !rows[row][column].is_zero()) else {
            continue;
        };
        let pivot = rows.remove(found);
        let scale = inverse(field, &pivot[column]);
        let pivot: Vec<Element> = pivot.iter().map(|a| mul(field, a, &scale)).collect();
        for row in rows.iter_mut().filter(|row| !row[column].is_zero()) {
            let factor = row[column].clone();
            for (entry, term) in row.iter_mut().zip(&pivot) {
                *entry += &mul(field, &factor, term);
            }
        }
        rows.insert(rank, pivot);
        rank += 1;
    }
    rows.truncate(rank);
    rows
}
