//! Which of a program's values the outputs need, and how deep each lies.

use alloc::vec;
use alloc::vec::Vec;

use super::builder::Term;
use crate::ByteMap;
use crate::network::Network;

/// How a value that is not an input is made.
#[derive(Clone, Debug)]
pub(super) enum Definition {
    /// Sorted by value, with no value twice and no zero map.
    Sum(Vec<Term>),
    /// An output of the network with this number.
    Fused(usize),
}

/// One use of a network.
#[derive(Clone, Debug)]
pub(super) struct Fused {
    pub network: Network,
    pub sources: Vec<u32>,
    pub maps: Vec<ByteMap>,
    /// The value of its first output.
    pub first: u32,
}

/// A network that some output needs.
pub(super) struct Placed {
    pub network: Network,
    /// None for a source that is an empty sum, which is not computed.
    pub sources: Vec<Option<u32>>,
    pub maps: Vec<ByteMap>,
    /// The number of its first value.
    pub first: u32,
    pub depth: u32,
    /// The output plane that each of its values is. Nothing reads one that has a plane.
    pub outputs: Vec<Option<u32>>,
}

/// A sum that some output needs.
pub(super) struct Sum {
    pub value: u32,
    pub terms: Vec<Term>,
    /// The output plane that it is.
    pub output: Option<u32>,
    /// Whether another sum reads it.
    pub is_read: bool,
    pub depth: u32,
    /// The values whose maps are not the identity, ascending. The others cost only an XOR.
    pub mapped: Vec<u32>,
}

impl Sum {
    /// Only sums of one kind can share a tile.
    pub fn kind(&self) -> (u32, bool) {
        (self.depth, self.output.is_some())
    }
}

pub(super) struct Needed {
    /// In order of kind, with like sources together.
    pub sums: Vec<Sum>,
    pub networks: Vec<Placed>,
}

/// Terms, sources and `outputs` must name only values that exist; the first `planes` are inputs.
pub(super) fn needed(
    planes: usize,
    mut definitions: Vec<Definition>,
    networks: Vec<Fused>,
    outputs: &[usize],
) -> Needed {
    let mut is_zero = vec![false; planes];
    is_zero.extend(
        definitions
            .iter()
            .map(|made| matches!(made, Definition::Sum(terms) if terms.is_empty())),
    );
    let mut is_read = vec![false; is_zero.len()];
    let mut is_output = is_read.clone();
    outputs.iter().for_each(|&value| is_output[value] = true);
    let mut is_used = vec![false; networks.len()];
    for (value, definition) in (planes..is_read.len()).zip(&definitions).rev() {
        match definition {
            _ if !is_read[value] && !is_output[value] => {}
            Definition::Sum(terms) => terms
                .iter()
                .for_each(|term| is_read[term.0 as usize] = true),
            &Definition::Fused(number) => {
                is_used[number] = true;
                for &source in &networks[number].sources {
                    is_read[source as usize] |= !is_zero[source as usize];
                }
            }
        }
    }

    // A value has one plane, and a network does not also keep it. So the rest are copied by new sums.
    let mut counts = vec![0_usize; is_read.len()];
    outputs.iter().for_each(|&value| counts[value] += 1);
    let mut destinations = vec![None; is_read.len()];
    for (plane, &value) in (0..).zip(outputs) {
        let is_free = match value.checked_sub(planes).map(|at| &definitions[at]) {
            None => false,
            Some(Definition::Sum(_)) => destinations[value].is_none(),
            Some(Definition::Fused(_)) => !is_read[value] && counts[value] == 1,
        };
        if is_free {
            destinations[value] = Some(plane);
        } else {
            definitions.push(Definition::Sum(vec![(value as u32, ByteMap::IDENTITY)]));
            destinations.push(Some(plane));
            is_read[value] = true;
            is_read.push(false);
        }
    }

    let mut depths = vec![0; is_read.len()];
    let depth_after = |depths: &[u32], sources: &mut dyn Iterator<Item = u32>| {
        sources
            .map(|source| depths[source as usize] + 1)
            .max()
            .unwrap_or(0)
    };
    let mut sums = Vec::new();
    for (value, definition) in (planes..).zip(definitions) {
        match definition {
            Definition::Fused(number) => {
                depths[value] = depth_after(&depths, &mut networks[number].sources.iter().copied());
            }
            Definition::Sum(terms) if is_read[value] || destinations[value].is_some() => {
                depths[value] = depth_after(&depths, &mut terms.iter().map(|term| term.0));
                let mapped = terms.iter().filter(|term| term.1 != ByteMap::IDENTITY);
                sums.push(Sum {
                    value: value as u32,
                    mapped: mapped.map(|term| term.0).collect(),
                    terms,
                    output: destinations[value],
                    is_read: is_read[value],
                    depth: depths[value],
                });
            }
            Definition::Sum(_) => {}
        }
    }
    // Sums that are only XORs come last of their kind, where they can join a matrix of their terms.
    sums.sort_by(|left, right| {
        let key = |sum: &Sum| (sum.kind(), sum.mapped.is_empty());
        (key(left), &left.mapped).cmp(&(key(right), &right.mapped))
    });

    let place = |fused: Fused| {
        let (first, values) = (
            fused.first as usize,
            fused.network.sizes().values(fused.sources.len()),
        );
        let sources = fused.sources.into_iter();
        Placed {
            network: fused.network,
            sources: sources
                .map(|source| (!is_zero[source as usize]).then_some(source))
                .collect(),
            maps: fused.maps,
            first: fused.first,
            depth: depths[first],
            outputs: destinations[first..first + values].to_vec(),
        }
    };
    let used = networks.into_iter().zip(is_used).filter(|pair| pair.1);
    Needed {
        sums,
        networks: used.map(|pair| place(pair.0)).collect(),
    }
}
