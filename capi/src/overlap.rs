//! Refuses an output that shares a byte with another buffer.
//!
//! Outputs that lie in rising order are not sorted or copied. An input is searched for among them
//! only when it leaves the gap that held the input before it.

use std::ops::Range;

use smallvec::SmallVec;

use crate::status::{Failure, RACKCODE_ERROR_OVERLAP, Result};

/// Something with a place in memory.
pub(crate) trait Extent {
    fn addresses(&self) -> Range<usize>;
}

impl Extent for Range<usize> {
    fn addresses(&self) -> Range<usize> {
        self.clone()
    }
}

#[cold]
fn overlap(address: usize) -> Failure {
    let message = format!("an output overlaps another buffer at {address:#x}");
    Failure::new(RACKCODE_ERROR_OVERLAP, message)
}

pub(crate) fn check(inputs: &[impl Extent], outputs: &[impl Extent]) -> Result {
    match first_out_of_order(outputs) {
        None => check_inputs(inputs, outputs),
        Some(_) => check_unordered(inputs, outputs),
    }
}

/// Apart, so that the usual call does not pay for its stack.
#[inline(never)]
fn check_unordered(inputs: &[impl Extent], outputs: &[impl Extent]) -> Result {
    let mut sorted = SmallVec::<[Range<usize>; 1024]>::new();
    sorted.extend(occupied(outputs));
    sort_outputs(&mut sorted)?;
    check_inputs(inputs, &sorted)
}

/// The address of the first output that is empty, or starts before the end of the one before it.
fn first_out_of_order(outputs: &[impl Extent]) -> Option<usize> {
    let mut end = 0;
    for output in outputs.iter().map(Extent::addresses) {
        if output.start < end || output.is_empty() {
            return Some(output.start);
        }
        end = output.end;
    }
    None
}

/// The addresses of the buffers that are not empty.
pub(crate) fn occupied(buffers: &[impl Extent]) -> impl Iterator<Item = Range<usize>> {
    let extents = buffers.iter().map(Extent::addresses);
    extents.filter(|extent| !extent.is_empty())
}

/// Sorts the [`occupied`] outputs for [`check_inputs`], and refuses two that overlap.
pub(crate) fn sort_outputs(sorted: &mut [Range<usize>]) -> Result {
    sorted.sort_unstable_by_key(|extent| extent.start);
    first_out_of_order(sorted).map_or(Ok(()), |address| Err(overlap(address)))
}

/// The `outputs` are in rising order, apart, and not empty.
pub(crate) fn check_inputs(inputs: &[impl Extent], outputs: &[impl Extent]) -> Result {
    let start_of = |at: usize| outputs.get(at).map_or(usize::MAX, |o| o.addresses().start);
    let mut gap = 0..start_of(0);
    for input in inputs.iter().map(Extent::addresses) {
        if (gap.start <= input.start && input.end <= gap.end) || input.is_empty() {
            continue;
        }
        let next = outputs.partition_point(|output| output.addresses().end <= input.start);
        gap = outputs[..next].last().map_or(0, |o| o.addresses().end)..start_of(next);
        if input.end > gap.end {
            return Err(overlap(input.start.max(gap.end)));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_overlaps_that_involve_an_output_are_refused() {
        let ranges = (0..5).flat_map(|start| (start..5).map(move |end| start..end));
        let all = Vec::from_iter(ranges);
        let share = |a: &Range<usize>, b: &Range<usize>| a.clone().any(|at| b.contains(&at));
        for number in 0..all.len().pow(4) {
            let four = [0, 1, 2, 3].map(|at| all[number / all.len().pow(at) % all.len()].clone());
            for first_output in 0..=4 {
                let clashes = |at: usize| four[..at].iter().any(|other| share(other, &four[at]));
                let (inputs, outputs) = four.split_at(first_output);
                assert_eq!(
                    check(inputs, outputs).is_err(),
                    (first_output..4).any(clashes),
                    "{inputs:?} {outputs:?}"
                );
            }
        }
    }
}
