#![doc = include_str!("../README.md")]
#![no_std]
#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

extern crate alloc;

mod arch;
mod backend;
mod buffers;
mod byte_map;
mod costs;
mod error;
mod field;
#[doc(hidden)]
pub mod network;
mod program;
mod region;
mod scratch;
#[doc(hidden)]
pub mod terms;
mod vector;
mod wide;

#[cfg(all(target_arch = "x86_64", feature = "_model"))]
#[doc(hidden)]
pub use arch::intrinsics as modelled_intrinsics;
pub use backend::Backend;
pub use buffers::{Buffers, Mode, Window, with_buffers};
pub use byte_map::ByteMap;
#[doc(hidden)]
pub use costs::Costs;
pub use error::Error;
pub use field::{Field, Gf8, Gf16, Gf32, Gf64, Gf128, Matrix, Word};
pub use program::{Program, ProgramBuilder};
pub use wide::{WideField, WideMatrix};
