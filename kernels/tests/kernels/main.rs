//! Every back end that this CPU has, against a bitwise reference.

mod programs;
mod reference;
mod wide;
