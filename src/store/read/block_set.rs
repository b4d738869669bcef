//! A set of block positions.

use std::ops::Range;

use crate::store::Damage;

/// Sorted runs that do not touch.
#[derive(Clone, Debug, Default)]
pub(crate) struct BlockSet(Vec<Range<u64>>);

impl BlockSet {
    pub(crate) fn insert(&mut self, mut run: Range<u64>) {
        if run.is_empty() {
            return;
        }
        let from = self.0.partition_point(|other| other.end < run.start);
        let to = self.0.partition_point(|other| other.start <= run.end);
        if from < to {
            run = run.start.min(self.0[from].start)..run.end.max(self.0[to - 1].end);
        }
        self.0.splice(from..to, [run]);
    }

    pub(crate) fn runs(&self) -> &[Range<u64>] {
        &self.0
    }

    pub(crate) fn insert_all(&mut self, other: &Self) {
        other.0.iter().for_each(|run| self.insert(run.clone()));
    }

    /// The runs of `blocks` that are not in the set.
    pub(crate) fn gaps(&self, mut blocks: Range<u64>) -> Vec<Range<u64>> {
        let mut gaps = Vec::new();
        while !blocks.is_empty() {
            let (is_in, until) = self.at(blocks.start);
            if !is_in {
                gaps.push(blocks.start..until.min(blocks.end));
            }
            blocks.start = until;
        }
        gaps
    }

    pub(crate) fn damage(&self) -> Option<Damage> {
        Some(Damage::Blocks {
            first: self.0.first()?.start,
            count: self.0.iter().map(|run| run.end - run.start).sum(),
        })
    }

    /// Whether `block` is in the set, and the first later position of which that is not so.
    pub(crate) fn at(&self, block: u64) -> (bool, u64) {
        match self.0.get(self.0.partition_point(|run| run.end <= block)) {
            Some(run) if run.start <= block => (true, run.end),
            Some(run) => (false, run.start),
            None => (false, u64::MAX),
        }
    }
}
