//! A repair to be planned: the code, the loss, and who can help.

use std::ops::Range;

use super::scheme::Scheme;
use crate::code::{Code, Construction, ResolvedLoss, coupled};
use crate::error::Result;
use crate::shape::Shape;

#[derive(Clone)]
pub(super) struct Request {
    pub(super) code: Code,
    pub(super) shape: Shape,
    pub(super) loss: ResolvedLoss,
    /// The racks that need rows from outside. The rebuilder sits in the first.
    pub(super) targets: Vec<usize>,
    /// The racks that can produce all of their rows, undamaged ones first.
    pub(super) complete: Vec<usize>,
    pub(super) max_helpers: usize,
}

impl Request {
    pub(super) fn new(code: &Code, loss: ResolvedLoss, max_helpers: Option<usize>) -> Self {
        let mut complete = coupled::by_preference(code.construction(), &loss.complete_racks());
        complete.sort_by_key(|&rack| !loss.wanted(rack).is_empty());
        Self {
            code: code.clone(),
            shape: code.shape(),
            targets: loss.targets(),
            loss,
            complete,
            max_helpers: max_helpers.unwrap_or(usize::MAX),
        }
    }

    pub(super) fn construction(&self) -> &Construction {
        self.code.construction()
    }

    /// The runs of rows, counted from the top, that the same damaged racks lack.
    pub(super) fn bands(&self) -> Vec<Range<usize>> {
        let lacking = self.targets.iter().map(|&rack| self.loss.lacking(rack));
        let mut depths = Vec::from_iter(lacking.chain([0]));
        depths.sort_unstable();
        depths.dedup();
        depths.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// How many complete racks may help.
    pub(super) fn most_helpers(&self) -> usize {
        self.complete.len().min(self.max_helpers)
    }

    /// The best `count` helpers.
    pub(super) fn helpers(&self, count: usize) -> Vec<usize> {
        self.complete[..count].to_vec()
    }

    /// Refuses `scheme` unless `count` complete racks may help.
    pub(super) fn require_helpers(&self, scheme: Scheme, count: usize) -> Result<()> {
        let most = self.most_helpers();
        if most >= count {
            return Ok(());
        }
        scheme.refuse(format!(
            "it needs {count} helper racks with all of their rows, and {most} can help"
        ))
    }

    /// The one rack that needs rows, for a `scheme` that repairs one.
    pub(super) fn only_target(&self, scheme: Scheme) -> Result<usize> {
        match self.targets[..] {
            [target] => Ok(target),
            ref racks => scheme.refuse(format!(
                "it repairs one rack, and {} need rows from outside",
                racks.len()
            )),
        }
    }
}
