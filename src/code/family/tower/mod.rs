//! `tower`: y_i has degree w_i over GF(2), with the w_i pairwise coprime, in
//! the field of degree ∏ w_i.
//!
//! The first degree is 8, so that symbols are whole bytes, and the others are the odd primes. Each
//! y_i is z^u for a z in a small subfield, and its points lie in a small subfield too, so nothing
//! is ever solved in the whole field.

#[cfg(test)]
mod tests;

use num_integer::lcm;

use super::{Couplings, Placement, Rotation, Rules};
use crate::code::Construction;
use crate::error::{Error, Result};
use crate::fibres::Fibre;
use crate::fibres::good::{
    GoodPolynomial, odd_part, root_of_unity, subfield_basis, sums, unity_degree,
};
use crate::field::{Element, Field};
use crate::shape::Shape;

const MIN_RACKS: usize = 3;
const MAX_RACKS: usize = 5;
const MAX_RACK_SIZE: usize = 18;
/// Splits into 2, 3 or 4 cells that are still long enough for the byte-plane kernels.
const UNIT_SYMBOLS: usize = 768;
/// The degrees that a stored code's y may have, so that a repair's s·w bits fit a word.
const STORED_DEGREES: std::ops::RangeInclusive<usize> = 2..=16;

pub(super) const RULES: Rules = Rules {
    name: "tower",
    number: 2,
    place: |shape, _| place(shape),
    allows_field: |shape, bits| {
        shape.racks() <= MAX_RACKS && bits == degrees(shape.racks()).product::<usize>()
    },
    unit_step: 192,
    rotates: false,
    max_layers: 1,
};

/// The degree of each rack's y over GF(2), or none if the code's points are not a tower's.
pub(crate) fn degrees_of(code: &Construction) -> Option<Vec<usize>> {
    let field = code.field();
    let degree = |rack: usize| {
        let y = code.value(0, rack);
        let conjugates = std::iter::successors(Some(field.square(y)), |z| Some(field.square(z)));
        let degree = 1 + conjugates
            .take(*STORED_DEGREES.end())
            .position(|z| z == *y)?;
        STORED_DEGREES.contains(&degree).then_some(degree)
    };
    let degrees: Vec<usize> = (0..code.shape.racks()).map(degree).collect::<Option<_>>()?;
    (degrees.iter().product::<usize>() == field.degree()).then_some(degrees)
}

fn place(shape: Shape) -> Result<Placement> {
    let degrees = tower_degrees(shape)?;
    let field = Field::of_degree(degrees.iter().product())?;
    // With V inside GF(16), sizes 10 and 16 reach no value of degree 8. A multiple of V does.
    for scale in sums(&field.byte_subfield()).skip(1) {
        let fibres = degrees
            .iter()
            .map(|&degree| fibre_of_degree(&field, shape.rack_size(), &scale, degree).transpose());
        if let Some(fibres) = fibres.collect::<Option<Result<Vec<Fibre>>>>() {
            return Ok(Placement {
                fibres: fibres?,
                field,
                multipliers: None,
                couplings: Couplings::default(),
                rotation: Rotation::fixed(shape.racks()),
                unit_symbols: UNIT_SYMBOLS,
            });
        }
    }
    Err(Error::self_check(format!("no tower was found for {shape}")))
}

/// The degree of each rack's value, or why this shape has no tower code. This builds nothing.
fn tower_degrees(shape: Shape) -> Result<Vec<usize>> {
    let (racks, size) = (shape.racks(), shape.rack_size());
    let reason = if racks < MIN_RACKS {
        format!("a tower code needs at least {MIN_RACKS} racks, not {racks}")
    } else if racks > MAX_RACKS {
        format!(
            "a tower code of {racks} racks would need a field of {} bits, past the limit of {} \
             bits and {MAX_RACKS} racks (the `rotating` family has no such limit)",
            field_bits(racks),
            Field::MAX_DEGREE,
        )
    } else if size > MAX_RACK_SIZE {
        format!("a tower code has racks of at most {MAX_RACK_SIZE} nodes, not {size}")
    } else if !allows(racks, size) {
        format!(
            "the field of a tower code of {racks} racks, GF(2^{}), has no fibres of size {size} \
             for it (the `rotating` family takes any rack size)",
            field_bits(racks),
        )
    } else {
        return Ok(degrees(racks).collect());
    };
    let fewer = racks.clamp(MIN_RACKS, MAX_RACKS);
    // The parity racks are kept if they fit, and otherwise their share is.
    let parity_racks = match shape.spare_racks() {
        count if count < fewer => count,
        count => (count * fewer).div_ceil(racks).min(fewer - 1),
    };
    let size = size.min(MAX_RACK_SIZE);
    let size = if allows(fewer, size) { size } else { size - 1 };
    let nearest = Shape::nearest(fewer, fewer - parity_racks, size, shape.local_parity());
    Err(Error::Shape { reason, nearest })
}

fn degrees(racks: usize) -> impl Iterator<Item = usize> {
    let primes = (3..).filter(|&n: &usize| (2..=n.isqrt()).all(|d| !n.is_multiple_of(d)));
    [8].into_iter().chain(primes).take(racks)
}

/// The product of the degrees, as a power of ten once it is too long to read.
fn field_bits(racks: usize) -> String {
    match degrees(racks).try_fold(1, |bits: u64, degree| bits.checked_mul(degree as u64)) {
        Some(bits) => bits.to_string(),
        None => {
            let digits: f64 = degrees(racks).map(|degree| (degree as f64).log10()).sum();
            format!("more than 10^{}", digits.floor())
        }
    }
}

/// Every y_i must be a u-th power. One of degree 3 has order 7, so for u = 7 the field needs the
/// 49th roots of unity, of degree 21. The 17th powers among the bytes are GF(16), none of degree 8.
fn allows(racks: usize, rack_size: usize) -> bool {
    match odd_part(rack_size) {
        7 => racks > 3,
        17 => false,
        _ => true,
    }
}

fn fibre_of_degree(
    field: &Field,
    rack_size: usize,
    scale: &Element,
    degree: usize,
) -> Result<Option<Fibre>> {
    let order = odd_part(rack_size);
    // When u-th powers send the whole subfield to 1, the roots must come from outside it.
    let unity = if order + 1 == 1 << degree {
        order * order
    } else {
        1
    };
    let outside = root_of_unity(field, unity)?;
    let reach = [degree, unity_degree(order), unity_degree(unity)];
    let domain = subfield_basis(field, reach.into_iter().fold(8, lcm))?;
    let good = GoodPolynomial::new(field, rack_size, scale, &domain)?;
    Ok(sums(&subfield_basis(field, degree)?)
        .map(|z| field.mul(&z, &outside))
        .filter(|z| field.degree_of(&good.value(z)) == degree)
        .find_map(|z| good.fibre(&z)))
}
