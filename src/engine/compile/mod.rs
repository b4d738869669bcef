//! From circuits to routines for one back end.

mod circuit;
mod cost;
mod factor;
mod flatten;
mod inline;
mod narrow;
mod routine;
mod unfuse;
mod wide;

pub(crate) use circuit::{Circuit, Expanded, Form, Linear, Port, Value};
pub(crate) use cost::Costs;
pub(crate) use narrow::MAX_BITS;
pub(crate) use routine::Target;
pub(super) use routine::{Routine, Runner, Slices};
