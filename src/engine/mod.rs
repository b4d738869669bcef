//! Plan once, run many: turns algebra into kernel programs and runs them over the caller's buffers.
//!
//! A [`Circuit`] describes linear work on symbols. It compiles to a *routine*. A [`Layout`] says
//! which parts of a shard each routine handles, and a [`Task`] ties the two to a list of buffers.
//! Routines are private to this folder, and only [`Task::compile`] makes tasks, so nothing runs
//! that has not passed the probe. Nothing here knows about codes.

mod compile;
mod run;

pub(crate) use compile::{Circuit, Costs, Expanded, Form, Linear, MAX_BITS, Port, Target, Value};
pub use run::Stripe;
#[cfg(test)]
pub(crate) use run::faults;
pub(crate) use run::{
    Blueprint, Budget, Content, Layout, Operand, Role, Sample, Sends, Signature, Task, fill,
};
