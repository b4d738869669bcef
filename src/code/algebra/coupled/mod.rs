//! The algebra of a coupled code.
//!
//! Each stored cell is a word of one fibre's local code, and a coupling only adds words of the same
//! fibre. So the couplings act alike on any *lane* of the cells: a node, or a row.

mod excess;
mod grid;
mod joint;
mod lanes;
mod slice;
mod spectral;
mod unwind;

pub(crate) use grid::Grid;
pub(super) use joint::Joint;
pub(crate) use joint::{Cells, by_preference};
pub(crate) use lanes::Lanes;
pub(crate) use slice::Slice;
pub(crate) use unwind::Unwinder;
