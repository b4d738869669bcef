//! The circuit that computes wanted shards from readable ones at one site. Encoding is the case
//! in which the parity is wanted.
//!
//! A rack's lost rows come from K complete racks by interpolation, or else from the general solve.
//! Its other shards then come from its own r, which is far cheaper than a dense generator.
//! Whole racks have a symmetry, and circuits that use it compete with that one on cost.

use std::collections::BTreeSet;

use super::basis::Basis;
use super::construction::Construction;
use super::coupled::{Joint, Lanes};
use super::rack::Rack;
use super::solve::solve;
use super::spectrum::Spectra;
use crate::code::loss::ResolvedLoss;
use crate::engine::{Circuit, Layout, Port};
use crate::error::Result;
use crate::field::Element;
use crate::shape::ShardId;

pub(crate) struct Decoding {
    loss: ResolvedLoss,
    /// The wanted shards that need other racks.
    rows: Vec<ShardId>,
    /// The racks to interpolate from, if there are K and they hold just k shards.
    sources: Option<Vec<usize>>,
    /// The layers whose reads are in `reads`, unless that is all of them.
    only_layers: Option<Vec<usize>>,
    /// How the rows are found, if the layers are coupled. The circuit is then of a whole round.
    joint: Option<Joint>,
    pub(crate) reads: Vec<ShardId>,
    pub(crate) lost: Vec<ShardId>,
}

impl Decoding {
    pub(crate) fn new(code: &Construction, loss: ResolvedLoss) -> Result<Self> {
        Self::for_layers(code, loss, 0..code.layers())
    }

    /// A decoding that [`serves`](Self::serves) at least `layers`, which are distinct.
    pub(in crate::code) fn for_layers(
        code: &Construction,
        loss: ResolvedLoss,
        layers: impl Iterator<Item = usize>,
    ) -> Result<Self> {
        let rows = loss.all_row_shards();
        let mut reads: BTreeSet<ShardId> = loss.local_reads().collect();
        let mut complete = loss.complete_racks();
        // Racks that repair themselves are read anyway.
        complete.sort_by_key(|&rack| loss.wanted(rack).is_empty());
        let sources = complete
            .get(..code.shape.data_racks())
            .filter(|_| code.shape.short_rows() == 0)
            .map(<[usize]>::to_vec);
        let (mut only_layers, mut joint) = (None, None);
        match &sources {
            _ if rows.is_empty() => {}
            _ if code.base.is_some() => {
                reads.extend(joint.insert(Joint::new(code, &loss)?).reads(&loss))
            }
            Some(racks) => reads.extend(racks.iter().flat_map(|&rack| loss.useful(rack))),
            None => {
                // Past the distance, only a solve shows that a layer can be decoded.
                let layers = match loss.missing() < code.shape.distance() {
                    true => Vec::from_iter(layers),
                    false => Vec::from_iter(0..code.layers()),
                };
                for &layer in &layers {
                    reads.extend(solve(code, &loss, layer)?.sources);
                }
                only_layers = (layers.len() < code.layers()).then_some(layers);
            }
        }
        Ok(Self {
            lost: loss.lost(),
            reads: reads.into_iter().collect(),
            loss,
            rows,
            sources,
            only_layers,
            joint,
        })
    }

    /// The layout whose groups its circuits are of.
    pub(in crate::code) fn layout<'a>(&self, code: &'a Construction) -> &'a Layout {
        match self.rows.is_empty() {
            true => &code.local_layout,
            false => &code.layout,
        }
    }

    pub(in crate::code) fn serves<I: Iterator<Item = usize>>(
        &self,
        layers: impl FnOnce() -> I,
    ) -> bool {
        let only = self.only_layers.as_ref();
        only.is_none_or(|only| layers().all(|layer| only.contains(&layer)))
    }

    /// The circuit that costs least on the code's back end.
    pub(crate) fn cheapest(&self, code: &Construction, layer: usize) -> Result<Circuit> {
        if let Some(joint) = &self.joint {
            return joint.cheapest(code, &self.loss);
        }
        let symmetric = self
            .sources
            .as_ref()
            .filter(|_| !self.rows.is_empty())
            .and_then(|sources| {
                self.by_spectra(code, layer, sources)
                    .or_else(|| self.by_whole_racks(code, layer, sources))
            });
        Ok(self.circuit(code, layer)?.cheapest(symmetric, &code.target))
    }

    /// A circuit of sums alone.
    pub(in crate::code) fn circuit(&self, code: &Construction, layer: usize) -> Result<Circuit> {
        if let Some(joint) = &self.joint {
            return joint.by_nodes(code, &self.loss, Lanes::NodesBySums);
        }
        let (mut circuit, mut racks) = self.start(code, layer);
        let rows = match &self.sources {
            _ if self.rows.is_empty() => Vec::new(),
            Some(sources) => {
                let sources = sources.iter().map(|&rack| (rack, &racks[rack]));
                Basis::new(code, layer, sources).shards(&mut circuit, &self.rows)
            }
            None => {
                let solution = solve(code, &self.loss, layer)?;
                let point = |&shard: &ShardId| code.position(layer, shard).point;
                let source = |shard: &ShardId| {
                    (
                        racks[shard.rack].node(&mut circuit, shard.node),
                        point(shard).clone(),
                    )
                };
                let sources = Vec::from_iter(solution.sources.iter().map(source));
                let form =
                    |row: Vec<Element>| sources.iter().map(|source| source.0).zip(row).collect();
                let forms = solution
                    .rows
                    .into_iter()
                    .map(form)
                    .zip(self.rows.iter().map(point));
                circuit.sums(sources.clone(), forms)
            }
        };
        for (shard, value) in self.rows.iter().zip(rows) {
            racks[shard.rack].learn(shard.node, value);
        }
        Ok(self.finish(circuit, racks))
    }

    /// From all L nodes of each source, which shows the symmetry of a fibre as r of them do not.
    fn by_whole_racks(
        &self,
        code: &Construction,
        layer: usize,
        sources: &[usize],
    ) -> Option<Circuit> {
        let shape = code.shape;
        let targets = Vec::from_iter(
            self.lost
                .iter()
                .copied()
                .filter(|shard| self.loss.lost_rows(shard.rack) > 0),
        );
        if shape.local_parity() == 0 || targets.len() < shape.rows() {
            return None;
        }
        let (mut circuit, mut racks) = self.start(code, layer);
        let mut whole = Vec::new();
        for &rack in sources {
            racks[rack].complete(&mut circuit, 0..shape.rack_size());
            whole.push(racks[rack].whole());
        }
        let basis = Basis::new(code, layer, sources.iter().copied().zip(&whole));
        for (shard, value) in targets.iter().zip(basis.at_once(&mut circuit, &targets)) {
            racks[shard.rack].learn(shard.node, value);
        }
        Some(self.finish(circuit, racks))
    }

    fn by_spectra(&self, code: &Construction, layer: usize, sources: &[usize]) -> Option<Circuit> {
        let spectra = Spectra::new(code, layer)?;
        let (mut circuit, mut racks) = self.start(code, layer);
        spectra.interpolate(&mut circuit, &mut racks, sources, &self.loss.targets())?;
        Some(self.finish(circuit, racks))
    }

    /// A circuit that has read its inputs, and what each rack then knows.
    fn start<'a>(&self, code: &'a Construction, layer: usize) -> (Circuit, Vec<Rack<'a>>) {
        let mut circuit = Circuit::default();
        let mut racks = Vec::from_iter((0..code.shape.racks()).map(|rack| code.rack(layer, rack)));
        for (buffer, shard) in self.reads.iter().enumerate() {
            racks[shard.rack].learn(shard.node, circuit.input(Port::new(buffer, 0)));
        }
        (circuit, racks)
    }

    /// Writes the lost shards, once each damaged rack knows them or r nodes.
    fn finish(&self, mut circuit: Circuit, mut racks: Vec<Rack<'_>>) -> Circuit {
        for (number, rack) in racks.iter_mut().enumerate() {
            rack.complete(&mut circuit, self.loss.wanted(number).iter().copied());
        }
        for (buffer, shard) in self.lost.iter().enumerate() {
            let value = racks[shard.rack].node(&mut circuit, shard.node);
            circuit.output(Port::new(buffer, 0), value);
        }
        circuit
    }
}
