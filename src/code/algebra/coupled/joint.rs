//! The circuit that decodes a whole round of a coupled code from whole shards.
//!
//! Racks that can repair themselves do so first. Swapping two racks does not change the size of a
//! loss, so within the distance every step of the unwinding is a loss that the base code decodes.

use super::excess::Excess;
use super::grid::Grid;
use super::lanes::Lanes;
use super::spectral::through_spectra;
use super::unwind::Unwinder;
use crate::code::algebra::{Construction, Rack};
use crate::code::loss::ResolvedLoss;
use crate::engine::{Circuit, Port};
use crate::error::{Error, Result};
use crate::shape::ShardId;

/// By rack, then by position in the round.
pub(crate) type Cells<'a> = Vec<Vec<Rack<'a>>>;

/// How the lost rows of one loss are found.
pub(in crate::code::algebra) struct Joint {
    /// By rack, the nodes that the unwinding starts from. A complete rack gives its first r.
    given: Vec<Vec<usize>>,
    excess: Option<Excess>,
}

/// Puts first the racks whose whole cluster is among `racks`, since those uncouple at once.
pub(crate) fn by_preference(code: &Construction, racks: &[usize]) -> Vec<usize> {
    let is_there = |rack: &usize| *rack >= code.shape.racks() || racks.contains(rack);
    let mut sorted = racks.to_vec();
    if code.base.is_some() {
        sorted.sort_by_cached_key(|&rack| !code.couplings().cluster(rack).iter().all(is_there));
    }
    sorted
}

impl Joint {
    pub(in crate::code::algebra) fn new(code: &Construction, loss: &ResolvedLoss) -> Result<Self> {
        let (shape, rows) = (code.shape, code.shape.rows());
        let mut given = Vec::from_iter((0..shape.racks()).map(|rack| match loss.lacking(rack) {
            0 => Vec::from_iter(0..rows),
            _ => loss.available(rack).to_vec(),
        }));
        let Some(mut slack) = (shape.distance() - 1).checked_sub(loss.missing_after_local()) else {
            return Self::past_the_distance(code, loss, given);
        };
        // Leaves out what the distance can spare. Racks that repair themselves are read anyway.
        let mut order = by_preference(code, &loss.complete_racks());
        order.sort_by_key(|&rack| loss.wanted(rack).is_empty());
        order.extend((0..shape.racks()).filter(|&rack| loss.lacking(rack) > 0));
        order.sort_by_key(|&rack| loss.lacking(rack));
        for rack in order.into_iter().rev() {
            let has = match loss.lacking(rack) {
                0 => shape.rack_size(),
                _ => given[rack].len(),
            };
            let kept = has.saturating_sub(slack);
            if kept < rows {
                given[rack] = loss.available(rack)[..kept].to_vec();
                slack -= has - kept;
            }
        }
        Ok(Self {
            given,
            excess: None,
        })
    }

    /// The unwinding may still work, from all that there is. If not, a linear solve decides.
    fn past_the_distance(
        code: &Construction,
        loss: &ResolvedLoss,
        given: Vec<Vec<usize>>,
    ) -> Result<Self> {
        let joint = Self {
            given,
            excess: None,
        };
        match joint.by_nodes(code, loss, Lanes::NodesBySums) {
            Err(Error::Unrecoverable { .. }) => Ok(Self {
                excess: Some(Excess::new(code, loss)?),
                ..joint
            }),
            other => other.map(|_| joint),
        }
    }

    /// The shards that it reads, in order.
    pub(in crate::code::algebra) fn reads(&self, loss: &ResolvedLoss) -> Vec<ShardId> {
        let given = self.given.iter().enumerate();
        let given = given.flat_map(|(rack, nodes)| loss.useful(rack).take(nodes.len()));
        let mut reads = Vec::from_iter(given.chain(loss.local_reads()));
        reads.sort_unstable();
        reads.dedup();
        reads
    }

    /// The circuit that costs least on the code's back end.
    pub(in crate::code::algebra) fn cheapest(
        &self,
        code: &Construction,
        loss: &ResolvedLoss,
    ) -> Result<Circuit> {
        let symmetric = self.by_spectra(code, loss);
        Ok(self
            .by_nodes(code, loss, Lanes::Nodes)?
            .cheapest(symmetric, &code.target))
    }

    pub(in crate::code::algebra) fn by_nodes(
        &self,
        code: &Construction,
        loss: &ResolvedLoss,
        lanes: Lanes,
    ) -> Result<Circuit> {
        let (mut circuit, mut cells) = self.start(code, loss);
        let mut unwinder = Unwinder::new(code, lanes)?;
        if let Some(excess) = &self.excess {
            excess.decode(code, &mut unwinder, &mut circuit, &mut cells)?;
            return Ok(finish(loss, circuit, cells));
        }
        let mut grid = Grid::new(&mut circuit, code, code.shape.rack_size());
        for (rack, nodes) in self.given.iter().enumerate() {
            for (position, word) in cells[rack].iter().enumerate() {
                grid.set_nodes(&mut circuit, (rack, position), word, nodes.iter().copied());
            }
        }
        let rows = loss.all_row_shards();
        let is_wanted = |rack, node| rows.binary_search(&ShardId::new(rack, node)).is_ok();
        unwinder.decode(&mut circuit, &mut grid, is_wanted)?;
        for rack in loss.targets() {
            grid.teach(rack, &mut cells[rack]);
        }
        Ok(finish(loss, circuit, cells))
    }

    fn by_spectra(&self, code: &Construction, loss: &ResolvedLoss) -> Option<Circuit> {
        let is_whole = |&rack: &usize| self.given[rack].len() == code.shape.rows();
        let (sources, targets) = (
            Vec::from_iter((0..self.given.len()).filter(is_whole)),
            loss.targets(),
        );
        (sources.len() >= code.shape.data_racks()).then_some(())?;
        let (mut circuit, mut cells) = self.start(code, loss);
        through_spectra(
            code,
            (&mut circuit, &mut cells),
            (&sources, &targets),
            |unwinder, circuit, grid| {
                unwinder.decode(circuit, grid, |rack, _| targets.contains(&rack))
            },
        )?;
        Some(finish(loss, circuit, cells))
    }

    /// A circuit that has read its inputs, and what each cell then knows.
    fn start<'a>(&self, code: &'a Construction, loss: &ResolvedLoss) -> (Circuit, Cells<'a>) {
        let mut circuit = Circuit::default();
        let mut cells = code.cells();
        for (buffer, shard) in self.reads(loss).into_iter().enumerate() {
            for (position, word) in cells[shard.rack].iter_mut().enumerate() {
                word.learn(shard.node, circuit.input(Port::new(buffer, position)));
            }
        }
        (circuit, cells)
    }
}

/// Writes the lost shards, once each cell of a damaged rack knows them or r nodes.
pub(super) fn finish(loss: &ResolvedLoss, mut circuit: Circuit, mut cells: Cells<'_>) -> Circuit {
    for (rack, cells) in cells.iter_mut().enumerate() {
        for word in cells {
            word.complete(&mut circuit, loss.wanted(rack).iter().copied());
        }
    }
    for (buffer, shard) in loss.lost().into_iter().enumerate() {
        for (position, word) in cells[shard.rack].iter().enumerate() {
            let value = word.node(&mut circuit, shard.node);
            circuit.output(Port::new(buffer, position), value);
        }
    }
    circuit
}
