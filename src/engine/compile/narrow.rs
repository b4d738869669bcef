//! Compiles a circuit on symbols of a few bytes into one byte-map program.
//!
//! With symbols of j bytes transposed into j planes, any GF(2)-linear map on a symbol is a j × j
//! block of byte maps.

use std::collections::HashMap;

use rackcode_kernels::{ByteMap, Program, ProgramBuilder};

use super::circuit::{Circuit, Step, Value};
use super::cost::Costs;
use super::flatten::no_dearer_than_dense;
use super::inline::{Terms, inline, tidy};
use super::routine::Target;
use crate::error::{Error, Result};
use crate::field::Element;
use crate::field::bits::multiples;

/// The widest symbol that is worked on as byte planes. Wider ones take carry-less products.
pub(crate) const MAX_BITS: usize = 64;

pub(super) fn compile(circuit: &Circuit, live: &[bool], target: &Target) -> Result<Program> {
    let field = &target.field;
    let bytes = field.degree() / 8;
    let inputs = circuit.inputs(live);
    let input_planes = inputs.len() * bytes;
    let mut first_plane = vec![0; circuit.steps.len()];
    for (input, &(_, value)) in inputs.iter().enumerate() {
        first_plane[value] = input * bytes;
    }

    let mut planes: Vec<Terms> = vec![Terms::new(); input_planes];
    let mut images: Vec<u64> = Vec::with_capacity(field.degree());
    // By first plane. They come only with byte symbols, and their planes have no terms.
    let (mut networks, mut fused_planes) = (HashMap::new(), Vec::new());
    for (value, step) in circuit.steps.iter().enumerate() {
        if !live[value] || matches!(step, Step::Input(_) | Step::Next) {
            continue;
        }
        let first = planes.len();
        if let Step::Network(network, sources, factors) = step {
            let sources = Vec::from_iter(sources.iter().map(|&source| first_plane[source]));
            planes.resize(first + network.sizes().values(sources.len()), Terms::new());
            (first..planes.len())
                .zip(value..)
                .for_each(|(plane, value)| first_plane[value] = plane);
            fused_planes.extend(sources.iter().copied().chain(first..planes.len()));
            networks.insert(first, (*network, sources, factors));
            continue;
        }
        first_plane[value] = first;
        planes.resize(first + bytes, Terms::new());
        let mut add = |source: Value, images: &[u64]| {
            add_block(&mut planes[first..], first_plane[source], images);
        };
        match step {
            Step::Sum(form) => form.iter().for_each(|(source, factor)| {
                images.clear();
                images.extend(multiples(field, factor.low()));
                add(*source, &images);
            }),
            Step::Bits(terms) => terms.iter().for_each(|term| add(term.0, &term.1)),
            _ => return Err(Error::self_check("a wide map in a narrow field")),
        }
        planes[first..].iter_mut().for_each(tidy);
    }

    let outputs = circuit.outputs.iter();
    let outputs: Vec<usize> = outputs
        .flat_map(|&(_, value)| first_plane[value]..first_plane[value] + bytes)
        .collect();
    let mut kept = vec![false; planes.len()];
    kept[..input_planes].fill(true);
    outputs
        .iter()
        .chain(&fused_planes)
        .for_each(|&plane| kept[plane] = true);

    let mut builder = ProgramBuilder::new(inputs.len(), bytes);
    let mut renumbered: Vec<usize> = (0..planes.len()).collect();
    let sums = inline(planes, &kept, Costs::of(target))
        .into_iter()
        .enumerate();
    let mut made = input_planes;
    for (plane, terms) in sums {
        if let Some((network, mut sources, factors)) = networks.remove(&plane) {
            sources
                .iter_mut()
                .for_each(|source| *source = renumbered[*source]);
            let map = |factor: &Element| {
                let mut images = multiples(field, factor.low());
                ByteMap::from_images(std::array::from_fn(|_| images.next().unwrap_or(0) as u8))
            };
            let values =
                builder.network(network, &sources, &Vec::from_iter(factors.iter().map(map)));
            made = plane + values.len();
            (plane..)
                .zip(values)
                .for_each(|(plane, value)| renumbered[plane] = value);
        } else if let Some(mut terms) = terms.filter(|_| plane >= made) {
            terms
                .iter_mut()
                .for_each(|term| term.0 = renumbered[term.0]);
            renumbered[plane] = builder.sum(&terms);
        }
    }
    let outputs: Vec<usize> = outputs.iter().map(|&plane| renumbered[plane]).collect();
    let program = builder
        .build(&outputs, target.backend)
        .map_err(Error::kernel)?;
    no_dearer_than_dense(program, Costs::of(target)).map_err(Error::kernel)
}

/// Adds the map with these `images`, from the planes that start at `source`, to `planes`.
fn add_block(planes: &mut [Terms], source: usize, images: &[u64]) {
    for (byte, terms) in planes.iter_mut().enumerate() {
        for (from, images) in images.chunks_exact(8).enumerate() {
            let block = std::array::from_fn(|bit| (images[bit] >> (8 * byte)) as u8);
            terms.push((source + from, ByteMap::from_images(block)));
        }
    }
}
