//! Codes and repair plans through the public API, against a slow reference.

mod allocation;
mod bad_input;
mod batches;
mod construction;
mod coupled;
mod distance;
mod embedding;
mod golden;
mod layouts;
mod planner;
mod reed_solomon;
mod reference;
mod rotating;
mod serialized;
mod small_thread;
mod stack;
mod stripes;
mod support;
mod text;
mod tower;
mod traces;
