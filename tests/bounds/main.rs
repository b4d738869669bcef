//! The bounds, against known figures and against the max-flow of the graph that they summarize.

mod closed_forms;
mod flow;
mod ratio;

use rackcode::Shape;
use rackcode::bounds::Ratio;

fn shape(racks: usize, data_racks: usize, rack_size: usize, local_parity: usize) -> Shape {
    Shape::new(racks, data_racks, rack_size, local_parity).unwrap()
}

fn ratio(numer: u64, denom: u64) -> Ratio {
    Ratio::new(numer, denom).unwrap()
}

/// Values on and around every limit.
const EXTREMES: [usize; 9] = [
    0,
    1,
    2,
    5,
    6,
    511,
    u32::MAX as usize,
    usize::MAX - 1,
    usize::MAX,
];
