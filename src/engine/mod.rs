//! Plan once, run many: turns algebra into kernel programs and runs them over the caller's buffers.
//!
//! A [`Circuit`] describes linear work on symbols. It compiles to a [`Routine`]. A [`Layout`] says
//! which parts of a shard each routine handles, and a [`Task`] ties the two to a list of buffers.
//! Nothing here knows about codes.

mod batch;
mod circuit;
mod inline;
mod layout;
mod library;
mod narrow;
mod routine;
mod task;
mod walk;
mod wide;

pub use batch::Stripe;
pub(crate) use circuit::{Circuit, Form, Linear, Port, Value};
pub(crate) use layout::{Layout, Sends};
pub(crate) use library::{Budget, Library};
pub(crate) use narrow::{MAX_BITS, multiples};
pub(crate) use routine::Routine;
pub(crate) use task::{Inputs, Outputs, Stream, Task, gather, gather_mut};
