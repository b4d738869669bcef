//! A random walk among schemes, shared by the planner and the catalogue's generator.
//!
//! A step keeps a random hyperplane of the scheme and looks for the best polynomial to complete it
//! (see `lanes`), changing only coefficients below the top one, so that every state is a valid
//! scheme. A worse scheme is accepted with a probability that falls with the loss. All arithmetic
//! is on integers and effort is counted in steps, so a seed fixes the result.

use crate::byte::{mul, pow, subfield_power};
use crate::lanes::{Decoder, Lanes, MAX_CHANGES, add, byte_at, echelon, pack, weight};
use crate::random::Random;
use crate::scheme::Scheme;

/// A step is taken once in this many times for each helper that it makes dearer.
const UPHILL_ODDS: usize = 48;

/// A class of schemes. Those with more structure are far fewer, and as good on average, so their
/// best are found much sooner.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Class {
    /// Four polynomials over GF(16), used twice. The positions must lie in GF(16).
    Doubled,
    /// Closed under multiplication by GF(16).
    OverSixteen,
    /// Closed under multiplication by GF(4).
    OverFour,
    /// Any scheme.
    General,
}

impl Class {
    /// The degree of the field of coefficients.
    fn field_bits(self) -> usize {
        if self == Self::Doubled { 4 } else { 8 }
    }

    /// The degree of the field of scalars: how many polynomials a step replaces.
    fn scalar_bits(self) -> usize {
        match self {
            Self::OverSixteen => 4,
            Self::OverFour => 2,
            Self::Doubled | Self::General => 1,
        }
    }

    /// The steps without progress after which a walk starts afresh.
    fn patience(self, redundancy: usize) -> usize {
        let base = match self {
            Self::Doubled | Self::OverSixteen => 8,
            Self::OverFour => 64,
            Self::General => 512,
        };
        base * (redundancy - 1).pow(3)
    }

    /// The highest redundancy that can be searched.
    pub fn max_redundancy(self) -> usize {
        MAX_CHANGES / self.field_bits() + 1
    }
}

/// What to search for, and for how long.
pub struct Search<'a> {
    pub positions: &'a [u8],
    /// From 2 to the class's `max_redundancy`.
    pub redundancy: usize,
    pub class: Class,
    /// A scheme to start from. Only for `Class::General`.
    pub start: Option<&'a [[u8; 8]]>,
    pub steps: usize,
    /// Stop at this many bits.
    pub goal: usize,
}

impl Search<'_> {
    /// The best scheme seen.
    pub fn run(&self, random: &mut Random) -> Scheme {
        match self.positions.len() {
            ..=16 => self.walk::<2>(random),
            17..=32 => self.walk::<4>(random),
            33..=64 => self.walk::<8>(random),
            65..=128 => self.walk::<16>(random),
            _ => self.walk::<32>(random),
        }
    }

    #[inline(never)]
    fn walk<const WORDS: usize>(&self, random: &mut Random) -> Scheme {
        let mut walk = Walk::<WORDS>::new(self);
        match self.start {
            Some(start) => walk.set(std::array::from_fn(|row| {
                pack(start.iter().map(|values| values[row]))
            })),
            None => walk.restart(random),
        }
        let mut best = (walk.bits, walk.rows);
        let patience = self.class.patience(self.redundancy);
        let (mut record, mut stale) = (walk.bits, 0);
        for _ in 0..self.steps {
            if best.0 <= self.goal {
                break;
            }
            walk.step(random);
            stale += 1;
            if walk.bits < best.0 {
                best = (walk.bits, walk.rows);
            }
            if walk.bits < record {
                (record, stale) = (walk.bits, 0);
            } else if stale > patience {
                walk.restart(random);
                (record, stale) = (walk.bits, 0);
            }
        }
        // x lies outside GF(16), so a doubled scheme's second half is x times its first.
        let size = self.class.field_bits();
        let values = |lane: usize| {
            std::array::from_fn(|row| mul(byte_at(&best.1[row % size], lane), 1 << (row / size)))
        };
        (0..self.positions.len()).map(values).collect()
    }
}

/// The state of a search. Polynomials come in groups g, γ·g, γ²·g, …, one for each bit of the
/// scalars, whose primitive element is γ.
struct Walk<const WORDS: usize> {
    field_bits: usize,
    scalar_bits: usize,
    /// The polynomials b·z^(r−1).
    tops: [Lanes<WORDS>; 8],
    /// For each power of γ, that multiple of a basis of the polynomials of lower degree.
    changes: Vec<Vec<Lanes<WORDS>>>,
    decoder: Decoder<WORDS>,
    rows: [Lanes<WORDS>; 8],
    bits: usize,
    /// The hyperplanes drawn for each step.
    draws: usize,
}

impl<const WORDS: usize> Walk<WORDS> {
    fn new(search: &Search<'_>) -> Self {
        let (field_bits, scalar_bits) = (search.class.field_bits(), search.class.scalar_bits());
        let monomial = |scalar: usize, element: usize, degree: usize| {
            let coefficient = mul(
                subfield_power(scalar_bits, scalar),
                subfield_power(field_bits, element),
            );
            pack(
                search
                    .positions
                    .iter()
                    .map(|&position| mul(coefficient, pow(position, degree))),
            )
        };
        let top = search.redundancy - 1;
        let changes: Vec<Vec<_>> = (0..scalar_bits)
            .map(|scalar| {
                (0..top * field_bits)
                    .map(|index| monomial(scalar, index % field_bits, index / field_bits))
                    .collect()
            })
            .collect();
        Self {
            field_bits,
            scalar_bits,
            tops: std::array::from_fn(|row| monomial(row % scalar_bits, row / scalar_bits, top)),
            decoder: Decoder::new(&changes[0], search.positions.len()),
            changes,
            rows: [[0; WORDS]; 8],
            bits: 0,
            draws: if search.class == Class::General {
                3 * search.redundancy - 4
            } else {
                search.redundancy - 1
            }
            .min(8),
        }
    }

    fn set(&mut self, mut rows: [Lanes<WORDS>; 8]) {
        self.rows = rows;
        echelon(&mut rows, self.field_bits);
        self.bits = weight(rows[..self.field_bits].as_flattened()) * (8 / self.field_bits);
    }

    fn restart(&mut self, random: &mut Random) {
        self.rows = self.tops;
        for group in (0..self.field_bits).step_by(self.scalar_bits) {
            self.change(
                group,
                random.word() >> (MAX_CHANGES - self.changes[0].len()),
            );
        }
        self.set(self.rows);
    }

    /// Adds the changes in `recipe` to the group that starts at row `group`.
    fn change(&mut self, group: usize, mut recipe: u64) {
        while recipe != 0 {
            for (row, changes) in self.rows[group..].iter_mut().zip(&self.changes) {
                add(row, &changes[recipe.trailing_zeros() as usize]);
            }
            recipe &= recipe - 1;
        }
    }

    /// Changes basis so that all groups but the last span a random hyperplane.
    #[inline(always)]
    fn mix<const SIZE: usize, const GROUP: usize>(&mut self, random: &mut Random) {
        let last = SIZE - GROUP;
        let chosen = random.below(SIZE / GROUP) * GROUP;
        for scalar in 0..GROUP {
            self.rows.swap(chosen + scalar, last + scalar);
        }
        let mut multiples = [[0; WORDS]; 8];
        multiples[..GROUP].copy_from_slice(&self.rows[last..SIZE]);
        for power in GROUP..2 * GROUP - 1 {
            // γ^bits = γ + 1.
            let (mut sum, next) = (multiples[power - GROUP], multiples[power - GROUP + 1]);
            add(&mut sum, &next);
            multiples[power] = sum;
        }
        let coefficients = random.word();
        for row in 0..last {
            let (group, scalar) = (row - row % GROUP, row % GROUP);
            for power in 0..GROUP {
                let mask = (coefficients >> (group + power) & 1).wrapping_neg();
                add(
                    &mut self.rows[row],
                    &multiples[scalar + power].map(|word| word & mask),
                );
            }
        }
    }

    fn step(&mut self, random: &mut Random) {
        match (self.field_bits, self.scalar_bits) {
            (4, _) => self.step_as::<4, 1>(random),
            (_, 4) => self.step_as::<8, 4>(random),
            (_, 2) => self.step_as::<8, 2>(random),
            _ => self.step_as::<8, 1>(random),
        }
    }

    /// A step among `SIZE` polynomials in groups of `GROUP`.
    fn step_as<const SIZE: usize, const GROUP: usize>(&mut self, random: &mut Random) {
        let last = SIZE - GROUP;
        // The more the last group costs, the likelier it is that another does as well.
        let (mut cost, mut rows, mut reduced) = (0, self.rows, self.rows);
        for draw in 0..self.draws {
            self.mix::<SIZE, GROUP>(random);
            let mut trial = self.rows;
            echelon(&mut trial, last);
            let trial_cost = weight(&trial[last]);
            if draw == 0 || trial_cost > cost {
                (cost, rows, reduced) = (trial_cost, self.rows, trial);
            }
        }
        self.rows = rows;
        let (recipe, new_cost) = self.decoder.decode(&reduced[..last], reduced[last], random);
        if (cost..new_cost).all(|_| random.below(UPHILL_ODDS) == 0) {
            self.change(last, recipe);
            let unit = GROUP * 8 / SIZE;
            self.bits = self.bits + unit * new_cost - unit * cost;
        }
    }
}
