//! Blocks between cosets of a subspace of 2 or 4 elements, as one network for each coset of rows.

use std::rc::Rc;

use rackcode_kernels::network::Network;

use super::Way;
use super::cauchy::{Cauchy, Line, Runs};
use crate::field::Element;

/// The maps of the block of `row` and `columns`, and last the sum of its entries.
fn maps(matrix: &Cauchy<'_>, row: &Line, columns: &[Line]) -> Vec<Element> {
    let entries = Vec::from_iter(columns.iter().map(|column| matrix.entry(row, column)));
    let all = entries
        .iter()
        .fold(Element::zero(), |sum, entry| sum + entry);
    match &entries[1..] {
        [one, two, three] => vec![one + three, two + three, three.clone(), all],
        rest => [rest, &[all]].concat(),
    }
}

/// The network that gives one coset of rows, and its factors, from its `blocks` over `count` sources.
fn network(blocks: &[Vec<Element>], size: usize, count: usize) -> Option<(Network, Vec<Element>)> {
    let network = match (size, blocks.iter().all(|maps| maps[size - 1].is_one())) {
        (2, true) => Network::Dyadic2,
        (2, false) => return None,
        (_, true) => Network::Dyadic4,
        (_, false) => Network::Dyadic4Any,
    };
    if let (Network::Dyadic4, [first, second, third]) = (network, blocks) {
        let sum = |map: usize| &first[map] + &second[map] + &third[map];
        if sum(0).is_zero() && sum(1).is_zero() {
            let triple = if count == 10 {
                Network::Triple10
            } else {
                Network::Triple12
            };
            return Some((triple, [&first[..3], &second[..3], &[sum(2)]].concat()));
        }
    }
    let factors = blocks
        .iter()
        .flat_map(|maps| &maps[..network.sizes().block_maps]);
    let is_six = (network, count) == (Network::Dyadic4, 6);
    Some((
        if is_six { Network::Dyadic4Of6 } else { network },
        factors.cloned().collect(),
    ))
}

/// `rows` and `columns` are in cosets of `size`.
pub(super) fn way<'a>(
    matrix: &Cauchy<'a>,
    rows: &Rc<Runs>,
    columns: &Rc<Runs>,
    size: usize,
) -> Option<Way<'a>> {
    let mut count = columns.lines.len();
    if size == 4 && count > 4 && columns.places[count - 2..] == [None, None] {
        count -= 2;
    }
    let of_coset = |row: &Line| {
        let blocks = columns
            .lines
            .chunks(size)
            .map(|block| maps(matrix, row, block));
        network(&Vec::from_iter(blocks), size, count)
    };
    let cosets: Vec<_> = rows
        .lines
        .iter()
        .step_by(size)
        .map(of_coset)
        .collect::<Option<_>>()?;
    let costs = matrix.context.costs;
    let wanted = rows
        .places
        .chunks(size)
        .map(|places| places.iter().flatten().count());
    let cost = cosets
        .iter()
        .zip(wanted)
        .map(|(coset, wanted)| costs.network_storing(coset.0, count, wanted))
        .sum();
    let (rows, columns) = (Rc::clone(rows), Rc::clone(columns));
    Some(Way::new(cost, move |circuit, sources| {
        let sources = &columns.gather(circuit, sources)[..count];
        let targets = cosets.iter().flat_map(|(network, factors)| {
            circuit.network(*network, sources.to_vec(), factors.clone())
        });
        rows.scatter(targets.collect())
    }))
}
