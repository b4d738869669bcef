//! The code's algebra, as circuits. It stands here once, and serves encoding, decoding, updates and
//! the general repair.

mod basis;
mod construction;
pub(crate) mod coupled;
mod decoding;
mod rack;
mod solve;
mod spectrum;

pub(crate) use construction::Construction;
pub(crate) use decoding::Decoding;
pub(crate) use rack::Rack;
pub(crate) use solve::{Solution, solve};
