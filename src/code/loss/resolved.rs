//! A loss rack by rack: what each can read, wants and lacks.

use super::State;
use crate::error::Error;
use crate::shape::{Shape, ShardId};

/// A loss in a given shape: each rack's readable and wanted nodes, in order.
#[derive(Clone, Debug)]
pub(crate) struct ResolvedLoss {
    shape: Shape,
    available: Vec<Vec<usize>>,
    wanted: Vec<Vec<usize>>,
}

fn shards_of(rack: usize, nodes: &[usize]) -> impl Iterator<Item = ShardId> + Clone {
    nodes.iter().map(move |&node| ShardId::new(rack, node))
}

impl ResolvedLoss {
    pub(in crate::code) fn new(shape: Shape, states: &[State]) -> Self {
        let nodes = |state: State| {
            let of_rack = |rack: &[State]| {
                (0..rack.len())
                    .filter(|&node| rack[node] == state)
                    .collect()
            };
            states.chunks(shape.rack_size()).map(of_rack).collect()
        };
        Self {
            shape,
            available: nodes(State::Readable),
            wanted: nodes(State::Lost),
        }
    }

    pub(crate) fn wanted(&self, rack: usize) -> &[usize] {
        &self.wanted[rack]
    }

    pub(crate) fn available(&self, rack: usize) -> &[usize] {
        &self.available[rack]
    }

    /// The nodes of `rack` that cannot be read, wanted ones first.
    pub(crate) fn gone(&self, rack: usize) -> impl Iterator<Item = usize> {
        let (available, wanted) = (self.available(rack), self.wanted(rack));
        let unwanted = move |node: &usize| !available.contains(node) && !wanted.contains(node);
        wanted
            .iter()
            .copied()
            .chain((0..self.shape.rack_size()).filter(unwanted))
    }

    /// Every wanted shard, in order.
    pub(crate) fn lost(&self) -> Vec<ShardId> {
        let racks = self.wanted.iter().enumerate();
        racks
            .flat_map(|(rack, nodes)| shards_of(rack, nodes))
            .collect()
    }

    /// The readable shards of `rack` that are worth reading: r of them say all there is to know.
    pub(crate) fn useful(&self, rack: usize) -> impl Iterator<Item = ShardId> + Clone {
        shards_of(rack, &self.available[rack]).take(self.shape.rows())
    }

    /// The rows that `rack` lacks. A rack that lacks none is *complete*.
    pub(crate) fn lacking(&self, rack: usize) -> usize {
        self.shape.rows().saturating_sub(self.available[rack].len())
    }

    /// The rows that `rack` needs from outside, t: the rank wanted beyond its survivors.
    pub(crate) fn lost_rows(&self, rack: usize) -> usize {
        self.lacking(rack).min(self.wanted[rack].len())
    }

    /// The wanted shards of `rack` that serve as its lost rows. Any others follow from those and
    /// the survivors.
    pub(crate) fn row_shards(&self, rack: usize) -> impl Iterator<Item = ShardId> + Clone {
        shards_of(rack, &self.wanted[rack]).take(self.lost_rows(rack))
    }

    /// The [`row_shards`](Self::row_shards) of every rack, in order.
    pub(crate) fn all_row_shards(&self) -> Vec<ShardId> {
        (0..self.shape.racks())
            .flat_map(|rack| self.row_shards(rack))
            .collect()
    }

    /// The survivors that racks read to compute the wanted shards that are not rows.
    pub(crate) fn local_reads(&self) -> impl Iterator<Item = ShardId> {
        (0..self.shape.racks())
            .filter(|&rack| self.wanted[rack].len() > self.lost_rows(rack))
            .flat_map(|rack| self.useful(rack))
    }

    /// The racks that need rows from outside.
    pub(crate) fn targets(&self) -> Vec<usize> {
        (0..self.shape.racks())
            .filter(|&rack| self.lost_rows(rack) > 0)
            .collect()
    }

    pub(crate) fn complete_racks(&self) -> Vec<usize> {
        (0..self.shape.racks())
            .filter(|&rack| self.lacking(rack) == 0)
            .collect()
    }

    /// The shards that are lost or unavailable.
    pub(crate) fn missing(&self) -> usize {
        self.shape.total_shards() - self.available.iter().map(Vec::len).sum::<usize>()
    }

    /// [`missing`](Self::missing), once every complete rack has repaired itself.
    pub(crate) fn missing_after_local(&self) -> usize {
        let damaged = (0..self.shape.racks()).filter(|&rack| self.lacking(rack) > 0);
        damaged
            .map(|rack| self.shape.rack_size() - self.available[rack].len())
            .sum()
    }

    /// This loss with only the [`row_shards`](Self::row_shards) wanted, and with no complete rack but
    /// `helpers` readable.
    pub(crate) fn rows_from(&self, helpers: &[usize]) -> Self {
        let mut narrowed = self.clone();
        for rack in 0..self.shape.racks() {
            narrowed.wanted[rack].truncate(self.lost_rows(rack));
            if self.lacking(rack) == 0 && !helpers.contains(&rack) {
                narrowed.available[rack].clear();
            }
        }
        narrowed
    }

    pub(crate) fn unrecoverable(&self, rack: usize) -> Error {
        Error::Unrecoverable {
            rack,
            has: self.available[rack].len(),
            needs: self.shape.rows(),
            missing: self.missing(),
            total: self.shape.total_shards(),
        }
    }
}
