//! Point sets worth a trial.
//!
//! The points matter as much as the search, and the worst rack counts. So besides random sets
//! these are sets near good ones, which inherit their schemes, and sets with symmetries, in which
//! one lucky rack makes a whole orbit of racks lucky.

use crate::racks::RackSize;
use crate::record::{Layout, Record, Records};
use crate::trace::byte::{ORDER, exp, inverse, mul, pow, subfield_power};
use crate::trace::moebius::fit;
use crate::trace::random::Random;
use crate::trace::scheme::{Scheme, evaluate, positions};

/// Points, and for some of them a scheme to start from.
pub struct Candidate {
    pub points: Vec<u8>,
    pub schemes: Vec<Option<Scheme>>,
}

impl Candidate {
    fn bare(points: Vec<u8>) -> Self {
        Self {
            schemes: vec![None; points.len()],
            points,
        }
    }
}

/// A set that `size` can place, or `None` if this draw gave none.
pub fn draw(
    layout: Layout,
    size: &RackSize,
    records: &Records<'_>,
    random: &mut Random,
) -> Option<Candidate> {
    let candidate = match random.below(8) {
        0 => Candidate::bare(sample(&size.allowed, layout.racks, random)),
        1..=4 => near(layout, records, random)?,
        _ => Candidate::bare((0..64).find_map(|_| symmetric(layout.racks, random))?),
    };
    fit(&candidate.points, &size.allowed).map(|_| candidate)
}

fn sample<T: Copy>(items: &[T], count: usize, random: &mut Random) -> Vec<T> {
    let mut items = items.to_vec();
    (0..count)
        .map(|_| items.swap_remove(random.below(items.len())))
        .collect()
}

fn pick<T: Copy>(items: &[T], random: &mut Random) -> T {
    items[random.below(items.len())]
}

/// The points of an entry of about the same size, with a few dropped or added.
fn near(layout: Layout, records: &Records<'_>, random: &mut Random) -> Option<Candidate> {
    let any_redundancy = random.below(4) == 0;
    let close = |record: &&Record| {
        (layout.racks - 1..=layout.racks + 2).contains(&record.layout.racks)
            && (any_redundancy || record.layout.redundancy() == layout.redundancy())
    };
    let parents: Vec<&Record> = records.iter().filter(close).collect();
    let parent = *parents.get(random.below(parents.len()))?;
    let swapped = usize::from(random.below(3) == 0);
    let racks: Vec<usize> = (0..parent.layout.racks).collect();
    let kept = sample(
        &racks,
        parent.layout.racks.min(layout.racks - swapped),
        random,
    );
    let mut points: Vec<u8> = kept.iter().map(|&rack| parent.points[rack]).collect();
    while points.len() < layout.racks {
        let point = random.word() as u8;
        if !points.contains(&point) {
            points.push(point);
        }
    }
    let mut candidate = Candidate::bare(points);
    if parent.layout.redundancy() == layout.redundancy() {
        for (lost, &rack) in kept.iter().enumerate() {
            candidate.schemes[lost] = Some(evaluate(
                &parent.polynomials(rack),
                &positions(&candidate.points, lost),
            ));
        }
    }
    Some(candidate)
}

/// The point at infinity, after the 256 elements.
const INFINITY: usize = 256;

/// A random map of small order on the projective line, as a table.
fn symmetry(constant_bits: usize, random: &mut Random) -> Vec<usize> {
    let constant = subfield_power(constant_bits, random.below(ORDER));
    let root = exp(ORDER / pick(&[3, 3, 5, 15], random));
    let power = pick(&[2, 4, 16, 16], random);
    let table = |map: &dyn Fn(u8) -> u8| {
        (0..=u8::MAX)
            .map(|point| usize::from(map(point)))
            .chain([INFINITY])
            .collect::<Vec<_>>()
    };
    match random.below(8) {
        0..=2 => table(&|point| point ^ constant),
        3 | 4 => table(&|point| mul(point, root)),
        5 => table(&|point| pow(point, power)),
        6 => table(&|point| pow(point, power) ^ constant),
        _ => {
            let mut images = table(&|point| {
                if point == 0 {
                    0
                } else {
                    mul(constant, inverse(point))
                }
            });
            images.swap(0, INFINITY);
            images
        }
    }
}

/// A union of a few orbits of a random small group, if one has `racks` points.
fn symmetric(racks: usize, random: &mut Random) -> Option<Vec<u8>> {
    const MAX_ORBITS: usize = 4;
    let generators: Vec<_> = (0..=random.below(4))
        .map(|_| symmetry(pick(&[2, 4, 8, 8], random), random))
        .collect();
    let mut seen = [false; INFINITY + 1];
    let mut orbits = Vec::new();
    for start in 0..=INFINITY {
        let mut orbit = Vec::new();
        let mut pending = vec![start];
        while let Some(point) = pending.pop() {
            if !std::mem::replace(&mut seen[point], true) {
                orbit.push(point);
                pending.extend(generators.iter().map(|images| images[point]));
            }
        }
        orbits.extend((!orbit.is_empty()).then_some(orbit));
    }
    let mut union = Vec::new();
    for _ in 0..MAX_ORBITS {
        orbits.retain(|orbit| orbit.len() <= racks - union.len());
        if !orbits.is_empty() {
            union.extend(orbits.swap_remove(random.below(orbits.len())));
        }
    }
    // Sending an unused point to infinity makes every point of the union finite.
    let pole = (0..=u8::MAX).find(|&point| !union.contains(&usize::from(point)))?;
    let finite = |&point: &usize| u8::try_from(point).map_or(0, |point| inverse(point ^ pole));
    (union.len() == racks).then(|| union.iter().map(finite).collect())
}
