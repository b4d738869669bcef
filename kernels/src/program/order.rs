//! An order of steps that keeps few values waiting.
//!
//! Level by level, a program of many loosely joined parts holds a level of every part at once. Here a
//! step runs when a later one needs it, and whatever it makes ready follows at once.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;

use super::schedule::Planned;

impl Planned<'_> {
    /// The values that it makes, and those that it reads.
    fn values(&self) -> (Vec<u32>, Vec<u32>) {
        match self {
            Self::Network(placed) => {
                let made = (placed.first..).take(placed.outputs.len());
                (
                    made.collect(),
                    placed.sources.iter().flatten().copied().collect(),
                )
            }
            Self::Matrix(plan) => {
                let reads = plan
                    .rows
                    .iter()
                    .flat_map(|sum| sum.terms.iter().map(|term| term.0));
                (
                    plan.rows.iter().map(|sum| sum.value).collect(),
                    reads.collect(),
                )
            }
        }
    }
}

/// The same `steps`, which are in an order in which they can run, depth first.
pub(super) fn depth_first(steps: Vec<Planned<'_>>) -> Vec<Planned<'_>> {
    let (mut makers, mut firsts) = (BTreeMap::new(), Vec::new());
    let (mut needs, mut users) = (Vec::new(), vec![Vec::new(); steps.len()]);
    for (step, (made, reads)) in steps.iter().map(Planned::values).enumerate() {
        let mut own = Vec::from_iter(reads.iter().filter_map(|value| makers.get(value).copied()));
        own.sort_unstable();
        own.dedup();
        own.iter().for_each(|&need: &usize| users[need].push(step));
        needs.push(own);
        firsts.push(made[0]);
        makers.extend(made.into_iter().map(|value| (value, step)));
    }
    let mut waiting = Vec::from_iter(needs.iter().map(Vec::len));
    let mut stack = Vec::from_iter((0..steps.len()).filter(|&step| users[step].is_empty()));
    stack.sort_unstable_by_key(|&step| core::cmp::Reverse(firsts[step]));
    let mut left = Vec::from_iter(steps.into_iter().map(Some));
    let mut ordered = Vec::with_capacity(left.len());
    while let Some(&step) = stack.last() {
        if waiting[step] > 0 {
            stack.extend(
                needs[step]
                    .iter()
                    .rev()
                    .filter(|&&need| left[need].is_some()),
            );
            continue;
        }
        stack.pop();
        if let Some(ready) = left[step].take() {
            ordered.push(ready);
            for &user in users[step].iter().rev() {
                waiting[user] -= 1;
                stack.extend((waiting[user] == 0).then_some(user));
            }
        }
    }
    ordered
}
