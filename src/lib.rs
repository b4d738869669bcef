//! Rack-aware erasure coding: Tamo-Barg codes with one repair group to a rack, on SIMD kernels.
//!
//! A lost disk is rebuilt inside its rack. For a larger loss the other racks send small traces of
//! their data in place of the data, down to the cut-set bound.
//!
//! ```
//! use rackcode::{Code, Loss, Shape};
//!
//! // 6 racks, any 4 of which hold the data; 5 nodes a rack, 1 of them local parity.
//! let code = Code::new(Shape::new(6, 4, 5, 1)?)?;
//! let mut shards = code.split(b"some bytes")?;
//! let stored = shards.clone();
//!
//! shards[10..15].iter_mut().for_each(|shard| shard.fill(0));
//! code.decode(&Loss::rack(2), &mut shards)?;
//! assert_eq!(shards, stored);
//! # Ok::<(), rackcode::Error>(())
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | Choose a layout | [`Shape`], [`Family`], [`Matrix`], [`Code::repair_cost`], [`bounds`] |
//! | Encode | [`Code::encode`], [`Code::encode_stripe`], [`Code::start_encode`], [`Code::update_at`], [`Code::split`] |
//! | Read around a loss | [`Code::reconstruct`], [`Code::decoder`], [`Code::decode`], [`Code::join`] |
//! | Repair with little traffic | [`Code::plan_repair`], [`Helper::run`], [`Plan::rebuild`] |
//! | Repair from byte ranges | [`Family::Coupled`], [`Plan::ranges`], [`Plan::rebuild_from_ranges`] |
//! | Find corruption | [`Code::verify`], [`self_test`] |
//! | Use many threads | [`Stripe`] |
//! | Open the data again | [`Descriptor`] |
//!
//! The `store` feature adds checksummed shard files, and `s3` puts them on object stores. `serde`
//! serializes shapes, shard ids, losses, descriptors and the named choices.
#![forbid(unsafe_code)]

pub mod bounds;
mod code;
mod cursor;
mod engine;
mod error;
mod fibres;
pub mod field;
#[cfg(test)]
mod form_tests;
pub mod general;
#[cfg(test)]
mod probe_tests;
mod repair;
#[cfg(feature = "serde")]
mod serialize;
mod shape;
#[cfg(feature = "store")]
pub mod store;

pub use code::{
    Code, CodeBuilder, Coupling, Decoder, Descriptor, Encoding, Family, Loss, Matrix, Verdict,
    default_backend, self_test,
};
pub use engine::Stripe;
pub use error::{Error, Result};
pub use rackcode_kernels::Backend;
pub use repair::{Cost, Helper, Plan, PlanOptions, Rebuilding, Scheme};
pub use shape::{Shape, ShardId};

/// Compiles and runs the Rust in the manual.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/embedding.md")]
#[doc = include_str!("../docs/moving.md")]
struct Manual;
