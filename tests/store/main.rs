//! The store, through its public API and on real files.

mod by_the_document;
mod coupled;
mod damage;
mod fixture;
mod golden;
mod locks;
mod messages;
mod objects;
mod ordinary;
mod ranges;
mod repair;
mod rivals;
#[path = "../code/small_thread.rs"]
mod small_thread;
mod stack;
