//! The routines of every group of a layout, in bounded memory.
//!
//! Usual codes compile everything up front, so that a run never allocates. Thousands of layers of
//! a large shape would not fit: past one limit groups are compiled on first use, and past a second
//! they are compiled for each use.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::routine::Routine;
use crate::error::Result;

/// Table bytes compiled before they are needed.
const EAGER_BYTES: usize = 16 << 20;
/// Table bytes kept.
const KEPT_BYTES: usize = 256 << 20;

/// Table bytes held by the libraries of one code or plan.
#[derive(Clone, Default)]
pub(crate) struct Budget(Arc<AtomicUsize>);

impl Budget {
    pub(crate) fn spent(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    /// A budget for tables whose making uses these. If these were too large to make up front, so
    /// are those.
    pub(crate) fn dependent(&self) -> Self {
        let spent = if self.spent() < EAGER_BYTES {
            0
        } else {
            EAGER_BYTES
        };
        Self(Arc::new(AtomicUsize::new(spent)))
    }
}

type Compile = dyn Fn(usize) -> Result<Vec<Routine>> + Send + Sync;

pub(crate) struct Library {
    groups: Box<[OnceLock<Vec<Routine>>]>,
    compile: Box<Compile>,
    budget: Budget,
}

impl Library {
    /// `compile` makes a group's routines, and always the same ones.
    pub(crate) fn new(
        groups: usize,
        budget: &Budget,
        compile: impl Fn(usize) -> Result<Vec<Routine>> + Send + Sync + 'static,
    ) -> Result<Arc<Self>> {
        let library = Self {
            groups: (0..groups).map(|_| OnceLock::new()).collect(),
            compile: Box::new(compile),
            budget: budget.clone(),
        };
        for group in (0..groups).take_while(|&group| group == 0 || budget.spent() < EAGER_BYTES) {
            library.with(group, |_| Ok(()))?;
        }
        Ok(Arc::new(library))
    }

    #[inline]
    pub(crate) fn with(
        &self,
        group: usize,
        body: impl FnOnce(&[Routine]) -> Result<()>,
    ) -> Result<()> {
        let mut spare = Vec::new();
        let routines = match self.groups[group].get() {
            Some(routines) => routines,
            None => self.make(group, &mut spare)?,
        };
        body(routines)
    }

    #[cold]
    fn make<'a>(&'a self, group: usize, spare: &'a mut Vec<Routine>) -> Result<&'a Vec<Routine>> {
        let routines = (self.compile)(group)?;
        if group > 0 && self.budget.spent() >= KEPT_BYTES {
            *spare = routines;
            return Ok(spare);
        }
        Ok(self.groups[group].get_or_init(|| {
            let bytes = routines.iter().map(Routine::table_bytes).sum();
            self.budget.0.fetch_add(bytes, Ordering::Relaxed);
            routines
        }))
    }
}
