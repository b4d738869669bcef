//! Trace repair of Reed-Solomon rows over GF(2^8): where to put the racks, and what each sends.
//!
//! Eight parity checks whose coefficients at the lost rack are a basis of the field determine the
//! lost byte from their traces. A helper sends one bit for each dimension that its own eight
//! coefficients span, so the task is to find checks of low rank at every helper. They come from a
//! catalogue, a closed form or a short search; `docs/trace.md` has the method and the figures.

pub(crate) mod byte;
pub(crate) mod catalogue;
mod lanes;
mod linearized;
pub(crate) mod moebius;
pub(crate) mod random;
pub(crate) mod scheme;
pub(crate) mod search;
#[cfg(test)]
mod tests;

use byte::{ORDER, exp, mul, pow};
use random::Random;
use scheme::{Scheme, traffic};
use search::{Class, Search};

/// The points among `allowed`, rack by rack, that give the worst rack the least traffic.
/// `None` if there are too few. `allowed` is ascending.
pub(crate) fn place(racks: usize, data_racks: usize, allowed: &[u8]) -> Option<Vec<u8>> {
    // If `allowed` is a subspace, its lowest points span the fewest dimensions.
    let lowest = allowed.get(..racks)?;
    if data_racks < 2 || racks < data_racks + 2 {
        return Some(lowest.to_vec());
    }
    let entries = catalogue::ENTRIES.iter();
    let mut entries: Vec<_> = entries
        .filter(|entry| (entry.points.len(), entry.data_racks) == (racks, data_racks))
        .collect();
    entries.sort_by_key(|entry| entry.worst_bits);
    let listed = entries
        .iter()
        .find_map(|entry| moebius::fit(&entry.points, allowed));
    // The 17th roots of unity are an image of GF(16) and infinity, where doubled schemes exist.
    let circle: Vec<u8> = (0..ORDER).step_by(ORDER / 17).map(exp).collect();
    let on_circle = || moebius::fit(circle.get(..racks)?, allowed);
    Some(listed.or_else(on_circle).unwrap_or_else(|| lowest.to_vec()))
}

/// Eight parity checks that repair rack `lost` of the Reed-Solomon code on the distinct `points`,
/// as each rack's eight coefficients. Those of `lost` are a basis of the field over GF(2), and
/// those of a rack that is not `usable` are zero.
///
/// `None` if nothing found beats 8 bits from each of `data_racks` helpers. `effort` is the
/// percentage of the full search to spend on points that the catalogue lacks.
pub(crate) fn find(
    points: &[u8],
    data_racks: usize,
    lost: usize,
    usable: &[bool],
    effort: u32,
) -> Option<Vec<[u8; 8]>> {
    let helpers: Vec<usize> = (0..points.len())
        .filter(|&rack| rack != lost && usable[rack])
        .collect();
    if data_racks < 2 || helpers.len() <= data_racks {
        return None;
    }
    let taking_part: Vec<u8> = [lost]
        .iter()
        .chain(&helpers)
        .map(|&rack| points[rack])
        .collect();
    let positions = scheme::positions(&taking_part, 0);
    let listed = catalogue::look_up(&taking_part, data_racks, 0, |racks| {
        racks == taking_part.len()
    });
    let best = listed.or_else(|| {
        let mut schemes = derived(&taking_part, &positions, data_racks);
        schemes.extend(searched(&positions, data_racks, effort));
        schemes
            .into_iter()
            .min_by_key(|scheme| (traffic(scheme), scheme.len()))
    });
    let best = best.filter(|scheme| traffic(scheme) < 8 * data_racks)?;

    let mut checks = vec![[0; 8]; points.len()];
    for (&rack, coefficients) in
        helpers
            .iter()
            .zip(scheme::checks(&best, &positions[..best.len()], data_racks))
    {
        checks[rack] = coefficients;
        // The constant 1 is a codeword, so each check's coefficients add up to zero.
        checks[lost] = std::array::from_fn(|bit| checks[lost][bit] ^ coefficients[bit]);
    }
    Some(checks)
}

/// The schemes that need no search, each on as many of the first helpers as it needs.
/// The lost rack is the first of `points`.
fn derived(points: &[u8], positions: &[u8], data_racks: usize) -> Vec<Scheme> {
    let redundancy = points.len() - data_racks;
    let mut schemes: Vec<Scheme> = (1..=redundancy.ilog2() as usize)
        .filter_map(|doublings| {
            linearized::scheme(&positions[..data_racks + (1 << doublings) - 1], doublings)
        })
        .collect();
    let punctured = &points[..data_racks + redundancy.min(catalogue::MAX_REDUNDANCY)];
    schemes.extend(catalogue::look_up(punctured, data_racks, 0, |racks| {
        racks >= punctured.len()
    }));
    schemes
}

/// The best scheme that a short search finds in each class, on as many of the first helpers as the
/// class can use.
fn searched(positions: &[u8], data_racks: usize, effort: u32) -> Vec<Scheme> {
    let mut random = Random::new(0);
    let mut search = |class: Class, positions: &[u8]| {
        let redundancy = (positions.len() + 1 - data_racks).min(class.max_redundancy());
        let positions = &positions[..data_racks + redundancy - 1];
        let steps = full_steps(positions.len(), redundancy) * effort.min(100) as usize / 100;
        let search = Search {
            positions,
            redundancy,
            class,
            start: None,
            steps,
            goal: 0,
        };
        (steps > 0).then(|| search.run(&mut random))
    };
    let small = into_sixteen(positions);
    let doubled = (small.len() > data_racks)
        .then(|| search(Class::Doubled, &small))
        .flatten();
    let others = [Class::OverSixteen, Class::OverFour, Class::General];
    others
        .into_iter()
        .filter_map(|class| search(class, positions))
        .chain(doubled)
        .collect()
}

/// The steps that one class gets at full effort.
fn full_steps(helpers: usize, redundancy: usize) -> usize {
    240 * helpers.min(32) / redundancy
}

/// The longest prefix of `positions` that an affine map takes into GF(16), after that map.
pub(crate) fn into_sixteen(positions: &[u8]) -> Vec<u8> {
    let scale = byte::inverse(positions[0] ^ positions[1]);
    let mapped = positions
        .iter()
        .map(|&position| mul(position ^ positions[0], scale));
    mapped
        .take_while(|&position| pow(position, 16) == position)
        .collect()
}
