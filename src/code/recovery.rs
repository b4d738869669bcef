//! The circuit that computes wanted shards from readable ones at one site. Encoding is the case
//! in which the parity is wanted.
//!
//! A rack's lost rows come from K complete racks by interpolation, or else from the general solve.
//! Its other shards then come from its own r, which is far cheaper than a dense generator.

use std::collections::BTreeSet;

use super::construction::Construction;
use super::loss::Damage;
use super::rack::Rack;
use super::solve::solve;
use crate::engine::{Circuit, Form, MAX_BITS, Port, Value};
use crate::error::Result;
use crate::field::Element;
use crate::shape::ShardId;

pub(super) struct Recovery {
    damage: Damage,
    targets: Vec<usize>,
    /// The racks to interpolate from, if there are K.
    sources: Option<Vec<usize>>,
    pub(super) reads: Vec<ShardId>,
    pub(super) lost: Vec<ShardId>,
}

impl Recovery {
    pub(super) fn new(code: &Construction, damage: Damage) -> Result<Self> {
        let targets = damage.targets();
        let mut reads: BTreeSet<ShardId> = damage.local_reads().collect();
        let mut complete = damage.complete_racks();
        // Racks that repair themselves are read anyway.
        complete.sort_by_key(|&rack| damage.wanted(rack).is_empty());
        let sources = complete
            .get(..code.shape.data_racks())
            .map(<[usize]>::to_vec);
        match &sources {
            _ if targets.is_empty() => {}
            Some(racks) => reads.extend(racks.iter().flat_map(|&rack| damage.useful(rack))),
            None => {
                for layer in 0..code.rotation.layers() {
                    reads.extend(solve(code, &damage, layer)?.sources);
                }
            }
        }
        Ok(Self {
            lost: damage.lost(),
            reads: reads.into_iter().collect(),
            damage,
            targets,
            sources,
        })
    }

    pub(super) fn circuit(&self, code: &Construction, layer: usize) -> Result<Circuit> {
        let mut circuit = Circuit::default();
        let mut racks: Vec<Rack<'_>> = Vec::new();
        racks.extend((0..code.shape.racks()).map(|rack| code.rack(layer, rack)));
        for (buffer, shard) in self.reads.iter().enumerate() {
            racks[shard.rack].learn(shard.node, circuit.input(Port::new(buffer, 0)));
        }
        let rows = match &self.sources {
            _ if self.targets.is_empty() => Vec::new(),
            Some(sources) if self.staging_pays(code) => {
                self.staged(code, layer, sources, &racks, &mut circuit)
            }
            Some(sources) => self.dense(code, layer, sources, &racks),
            None => {
                let solution = solve(code, &self.damage, layer)?;
                let value = |shard: &ShardId| racks[shard.rack].node(&mut circuit, shard.node);
                let values: Vec<Value> = solution.sources.iter().map(value).collect();
                let form = |row: Vec<Element>| values.iter().copied().zip(row).collect();
                solution.rows.into_iter().map(form).collect()
            }
        };
        for (shard, form) in self.row_shards().zip(rows) {
            racks[shard.rack].learn(shard.node, circuit.sum(form));
        }
        for (buffer, shard) in self.lost.iter().enumerate() {
            let value = racks[shard.rack].node(&mut circuit, shard.node);
            circuit.output(Port::new(buffer, 0), value);
        }
        Ok(circuit)
    }

    fn row_shards(&self) -> impl Iterator<Item = ShardId> {
        self.targets
            .iter()
            .flat_map(|&rack| self.damage.row_shards(rack))
    }

    /// Whether [`staged`](Self::staged) saves enough products. Byte maps run fastest in one dense
    /// pass with no temporaries, so there it must save a good share.
    fn staging_pays(&self, code: &Construction) -> bool {
        let (data_racks, rows) = (code.shape.data_racks(), code.shape.rows());
        let (targets, wanted) = (self.targets.len(), self.row_shards().count());
        let dense = wanted * data_racks * rows;
        let staged = (data_racks * rows + targets * data_racks + wanted) * rows;
        if code.field.degree() <= MAX_BITS {
            3 * staged < 2 * dense
        } else {
            staged - rows * self.damage.lost_rows(self.targets[0]) < dense
        }
    }

    /// Each lost row straight from the K·r source shards.
    fn dense(
        &self,
        code: &Construction,
        layer: usize,
        sources: &[usize],
        racks: &[Rack<'_>],
    ) -> Vec<Form> {
        let across = code.across(layer, sources.iter().copied());
        let mut rows = Vec::new();
        for &target in &self.targets {
            let weights = across.at(code.value(layer, target));
            for shard in self.damage.row_shards(target) {
                let mut form = Form::new();
                for (&source, weight) in sources.iter().zip(&weights) {
                    let row = racks[source].evaluation(code.point(layer, shard));
                    form.extend(code.scaled(row, weight));
                }
                rows.push(form);
            }
        }
        rows
    }

    /// Evaluates every source at the first target's points, interpolates those r rows across the
    /// racks, and moves each target to its own points.
    fn staged(
        &self,
        code: &Construction,
        layer: usize,
        sources: &[usize],
        racks: &[Rack<'_>],
        circuit: &mut Circuit,
    ) -> Vec<Form> {
        let common = &code.points(layer, self.targets[0])[..code.shape.rows()];
        let mut evaluated: Vec<Vec<Value>> = vec![Vec::new(); common.len()];
        for &source in sources {
            for (row, point) in evaluated.iter_mut().zip(common) {
                row.push(circuit.sum(racks[source].evaluation(point)));
            }
        }
        let across = code.across(layer, sources.iter().copied());
        let mut rows = Vec::new();
        for &target in &self.targets {
            let weights = across.at(code.value(layer, target));
            let mut moved = code.rack(layer, self.targets[0]);
            for (node, row) in evaluated.iter().enumerate() {
                let form = row.iter().copied().zip(weights.iter().cloned()).collect();
                moved.learn(node, circuit.sum(form));
            }
            let shards = self.damage.row_shards(target);
            rows.extend(shards.map(|shard| moved.evaluation(code.point(layer, shard))));
        }
        rows
    }
}
