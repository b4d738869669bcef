//! Rack-aware erasure coding.
#![forbid(unsafe_code)]

pub mod bounds;
mod error;
mod fibres;
pub mod field;
pub mod general;
mod shape;
#[cfg(feature = "store")]
pub mod store;
mod trace;

pub use error::{Error, Result};
pub use shape::{Shape, ShardId};
