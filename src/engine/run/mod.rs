//! Checks routines, keeps them, and runs them over the caller's buffers.

mod batch;
mod cache;
#[cfg(test)]
pub(crate) mod faults;
mod layout;
mod lists;
mod operand;
mod probe;
mod task;
mod walk;

pub use batch::Stripe;
pub(crate) use cache::{Blueprint, Budget};
pub(crate) use layout::{Layout, Sends};
pub(crate) use lists::{Role, fill};
pub(crate) use operand::{Content, Operand, Signature};
pub(crate) use probe::Sample;
pub(crate) use task::Task;
