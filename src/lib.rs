//! Rack-aware erasure coding.
#![forbid(unsafe_code)]

pub mod bounds;
mod code;
mod engine;
mod error;
mod fibres;
pub mod field;
pub mod general;
mod repair;
mod shape;
#[cfg(feature = "store")]
pub mod store;
mod trace;
// Declared here because examples/trace_search compiles `trace` without the rest of the crate.
#[cfg(test)]
#[path = "trace/tests.rs"]
mod trace_tests;

pub use code::{
    Code, CodeBuilder, Decoder, Descriptor, Encoding, Family, Loss, Verdict, default_backend,
    self_test,
};
pub use engine::Stripe;
pub use error::{Error, Result};
pub use rackcode_kernels::Backend;
pub use repair::{Cost, Helper, Plan, PlanOptions, Rebuilding, Scheme};
pub use shape::{Shape, ShardId};
