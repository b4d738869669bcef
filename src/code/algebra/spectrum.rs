//! Racks of 3 or 5 on the points α·ζ^v, with one local parity, through their Fourier transforms.
//!
//! Node v holds μ·ζ^(κ·v)·f(α·ζ^v), where κ is 0 or 1. The transform X(j) of those is μ·α^e times
//! coefficient e of f, for e = −j − κ mod L, and so zero for e = L − 1. A transform takes few
//! products, and each row then crosses the racks with one product for each pair of them.

use rackcode_kernels::network::Network;

use super::construction::Construction;
use super::rack::Rack;
use crate::engine::{Circuit, Value};
use crate::field::Element;

pub(super) struct Spectra<'a> {
    code: &'a Construction,
    layer: usize,
    /// The powers of ζ.
    roots: Vec<Element>,
    /// κ.
    shift: usize,
}

impl<'a> Spectra<'a> {
    /// None if the code's racks are not of this kind.
    pub(super) fn new(code: &'a Construction, layer: usize) -> Option<Self> {
        let (size, field) = (code.shape.rack_size(), code.field());
        (matches!(size, 3 | 5) && code.shape.local_parity() == 1).then_some(())?;
        let (points, multipliers) = (code.points(layer, 0), code.multipliers(layer, 0));
        let root = field.mul(&points[1], &field.inverse(&points[0])?);
        field.pow(&root, size as u64).is_one().then(|| Self {
            code,
            layer,
            roots: field.powers(&root).take(size).collect(),
            shift: usize::from(multipliers[0] != multipliers[1]),
        })
    }

    /// The nodes of `rack` by v, where `first` has v = 0, and μ·α^e for each j.
    fn order(&self, rack: usize, first: usize) -> Option<(Vec<usize>, Vec<Element>)> {
        let (field, size) = (self.code.field(), self.roots.len());
        let (points, multipliers) = (
            self.code.points(self.layer, rack),
            self.code.multipliers(self.layer, rack),
        );
        let node = |v: usize| {
            let point = field.mul(&points[first], &self.roots[v]);
            let multiplier = field.mul(&multipliers[first], &self.roots[self.shift * v]);
            (0..size).find(|&node| points[node] == point && multipliers[node] == multiplier)
        };
        let scale = |j: usize| {
            let power = field.pow(&points[first], ((2 * size - j - self.shift) % size) as u64);
            field.mul(&multipliers[first], &power)
        };
        Some((
            (0..size).map(node).collect::<Option<_>>()?,
            (0..size).map(scale).collect(),
        ))
    }

    /// The networks that analyse and synthesize a rack, and their factors.
    fn networks(&self) -> (Network, Network, Vec<Element>) {
        let root = &self.roots;
        match (root.len(), self.shift) {
            (3, 0) => (
                Network::Analyse3At1,
                Network::Synthesize3,
                vec![root[1].clone()],
            ),
            (3, _) => (
                Network::Analyse3At0,
                Network::Synthesize3,
                vec![root[1].clone()],
            ),
            (_, shift) => (
                [Network::Analyse5At1, Network::Analyse5At0][shift],
                Network::Synthesize5,
                vec![
                    &root[1] + &root[4],
                    root[2].clone(),
                    &root[1] + &root[2],
                    &root[2] + &root[4],
                ],
            ),
        }
    }

    /// The j for which X(j) is zero.
    fn empty(&self) -> usize {
        1 - self.shift
    }

    /// What each row of the spectrum of `fibre` is a multiple of its coefficient by, if `first` has v = 0.
    pub(super) fn scales(&self, fibre: usize, first: usize) -> Option<Vec<Element>> {
        let (_, mut scales) = self.order(fibre, first)?;
        scales.remove(self.empty());
        Some(scales)
    }

    /// The r rows of `rack`, a word of `fibre` of which every node but `first` is known. It learns
    /// that one too.
    pub(super) fn analyse(
        &self,
        circuit: &mut Circuit,
        rack: &mut Rack<'_>,
        (fibre, first): (usize, usize),
    ) -> Option<Vec<Value>> {
        let ((nodes, _), (network, _, factors)) = (self.order(fibre, first)?, self.networks());
        let known = nodes[1..].iter().map(|&node| rack.known(node));
        let mut rows = circuit.network(network, known.collect::<Option<_>>()?, factors);
        let last = rows.remove(self.empty());
        if rack.known(first).is_none() {
            rack.learn(first, last);
        }
        Some(rows)
    }

    /// Teaches `rack` all of its nodes from `rows`, as [`analyse`](Self::analyse) gives them.
    pub(super) fn synthesize(
        &self,
        circuit: &mut Circuit,
        rack: &mut Rack<'_>,
        (fibre, first): (usize, usize),
        mut rows: Vec<Value>,
    ) -> Option<()> {
        let ((nodes, _), (_, network, factors)) = (self.order(fibre, first)?, self.networks());
        rows.insert(self.empty(), circuit.zero());
        let values = circuit.network(network, rows, factors);
        for (v, node) in nodes.into_iter().enumerate() {
            rack.learn(node, values[(values.len() - v) % values.len()]);
        }
        Some(())
    }

    /// Teaches `sources`, which are K racks with r known nodes each, their last node, and teaches
    /// `targets` all of theirs.
    pub(super) fn interpolate(
        &self,
        circuit: &mut Circuit,
        racks: &mut [Rack<'_>],
        sources: &[usize],
        targets: &[usize],
    ) -> Option<()> {
        let (code, field) = (self.code, self.code.field());
        let mut spectra: Vec<Vec<(Value, Element)>> = Vec::new();
        for &number in sources {
            let rack = &mut racks[number];
            let unknown = (0..self.roots.len()).find(|&node| rack.known(node).is_none())?;
            let rows = self.analyse(circuit, rack, (number, unknown))?.into_iter();
            let unscaled = rows
                .zip(self.scales(number, unknown)?)
                .map(|(value, scale)| Some((value, field.inverse(&scale)?)));
            spectra.push(unscaled.collect::<Option<_>>()?);
        }
        let across = code.across(self.layer, sources.iter().copied());
        for &number in targets {
            let weights = across.at(code.value(self.layer, number));
            let row = |(j, scale): (usize, &Element)| {
                let term = |(spectrum, weight): (&Vec<(Value, Element)>, &Element)| {
                    (
                        spectrum[j].0,
                        field.mul(&field.mul(&spectrum[j].1, weight), scale),
                    )
                };
                circuit.sum(spectra.iter().zip(&weights).map(term).collect())
            };
            let rows = self
                .scales(number, 0)?
                .iter()
                .enumerate()
                .map(row)
                .collect();
            self.synthesize(circuit, &mut racks[number], (number, 0), rows)?;
        }
        Some(())
    }
}
