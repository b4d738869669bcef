//! Every back end that this CPU has, against a bitwise reference.

mod backends;
#[cfg(unix)]
mod bounds;
mod fields;
mod programs;
mod reference;
mod refusals;
mod resources;
mod wide;
mod windows;
