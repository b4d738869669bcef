//! The routines of every group of a layout, in bounded memory.
//!
//! Usual codes compile everything up front, so that a run never allocates. Thousands of layers of
//! a large shape would not fit: past one limit groups are compiled on first use, and past a second
//! they are compiled for each use. Compiling is deterministic, so a group that has passed the probe
//! once cannot fail later.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::lists::SpareLists;
use super::operand::Signature;
use super::probe::Sample;
use crate::engine::compile::{Circuit, Routine, Target};
use crate::error::Result;

/// Table bytes compiled before they are needed.
const EAGER_BYTES: usize = 16 << 20;
/// Table bytes kept.
const KEPT_BYTES: usize = 256 << 20;

/// What some tasks compute, and how to tell that they do. Both answers depend on `group` alone.
pub(crate) trait Blueprint: Send + Sync + 'static {
    /// One circuit for each task.
    fn circuits(&self, group: usize) -> Result<Vec<Circuit>>;

    /// Inputs with their right outputs, found without those circuits.
    fn sample(&self, group: usize) -> Result<Sample>;
}

/// Table bytes held by the tasks of one code, decoder or plan, and their limits.
#[derive(Clone)]
pub(crate) struct Budget {
    spent: Arc<AtomicUsize>,
    eager: usize,
    kept: usize,
}

impl Budget {
    pub(crate) fn new() -> Self {
        let (eager, kept) = (EAGER_BYTES, KEPT_BYTES);
        #[cfg(test)]
        let (eager, kept) = super::faults::LIMITS.get().unwrap_or((eager, kept));
        Self {
            spent: Arc::default(),
            eager,
            kept,
        }
    }

    /// A budget that compiles nothing before it is needed.
    pub(crate) fn lazy() -> Self {
        Self {
            eager: 0,
            ..Self::new()
        }
    }

    #[inline]
    pub(crate) fn spent(&self) -> usize {
        self.spent.load(Ordering::Relaxed)
    }

    /// A budget for tables whose making uses these. If these were too large to make up front, so
    /// are those.
    pub(crate) fn dependent(&self) -> Self {
        Self {
            spent: Arc::default(),
            eager: if self.spent() < self.eager {
                self.eager
            } else {
                1
            },
            kept: self.kept,
        }
    }
}

#[derive(Default)]
struct Group {
    routines: OnceLock<Vec<Routine>>,
    has_passed: AtomicBool,
}

pub(super) struct RoutineCache {
    groups: Box<[Group]>,
    /// The groups that have yet to pass the probe.
    unchecked: AtomicUsize,
    target: Target,
    signatures: Vec<Signature>,
    blueprint: Box<dyn Blueprint>,
    budget: Budget,
    pub(super) lists: SpareLists,
}

impl RoutineCache {
    pub(super) fn new(
        target: &Target,
        groups: usize,
        budget: &Budget,
        signatures: Vec<Signature>,
        blueprint: impl Blueprint,
    ) -> Result<Arc<Self>> {
        let cache = Self {
            groups: (0..groups).map(|_| Group::default()).collect(),
            unchecked: AtomicUsize::new(groups),
            target: target.clone(),
            lists: SpareLists::new(&signatures),
            signatures,
            blueprint: Box::new(blueprint),
            budget: budget.clone(),
        };
        for group in (0..groups).take_while(|_| budget.spent() < budget.eager) {
            cache.check(group)?;
        }
        Ok(Arc::new(cache))
    }

    /// Whether every group has passed the probe.
    #[inline]
    pub(super) fn is_checked(&self) -> bool {
        self.unchecked.load(Ordering::Relaxed) == 0
    }

    /// The routines of `group`, if they have passed the probe and are kept.
    #[inline]
    pub(super) fn kept(&self, group: usize) -> Option<&[Routine]> {
        self.groups[group].routines.get().map(Vec::as_slice)
    }

    pub(super) fn check(&self, group: usize) -> Result<()> {
        match self.groups[group].has_passed.load(Ordering::Relaxed) {
            true => Ok(()),
            false => self.with(group, |_| Ok(())),
        }
    }

    #[inline]
    pub(super) fn with(
        &self,
        group: usize,
        body: impl FnOnce(&[Routine]) -> Result<()>,
    ) -> Result<()> {
        let spare;
        let routines = match self.kept(group) {
            Some(routines) => routines,
            None => {
                spare = self.make(group)?;
                self.kept(group).unwrap_or(&spare)
            }
        };
        body(routines)
    }

    /// Compiles and probes the routines of `group`. It returns them only if they are not kept.
    #[cold]
    fn make(&self, group: usize) -> Result<Vec<Routine>> {
        let circuits = self.blueprint.circuits(group)?;
        #[cfg(test)]
        let circuits = super::faults::spoil(group, circuits);
        let compile = |circuit: Circuit| Routine::compile(circuit, &self.target);
        let routines: Vec<Routine> = circuits.into_iter().map(compile).collect::<Result<_>>()?;
        let sample = self.blueprint.sample(group)?;
        sample.probe(group, &routines, &self.signatures)?;

        let slot = &self.groups[group];
        if !slot.has_passed.swap(true, Ordering::Relaxed) {
            self.unchecked.fetch_sub(1, Ordering::Relaxed);
        }
        // Short shards lie wholly in the first group, so it is always kept.
        if group > 0 && self.budget.spent() >= self.budget.kept {
            return Ok(routines);
        }
        slot.routines.get_or_init(|| {
            let bytes = routines.iter().map(Routine::table_bytes).sum();
            self.budget.spent.fetch_add(bytes, Ordering::Relaxed);
            routines
        });
        Ok(Vec::new())
    }
}
