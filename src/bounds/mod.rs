//! What no code can beat: distance, repair traffic and storage, in exact rationals.
//!
//! Traffic and storage are counted in shards. Theorem numbers are those of the paper that
//! `docs/theory.md` follows, with the corrections listed there.
//!
//! | Question | Answer |
//! | --- | --- |
//! | How many losses can a code with locality survive? | [`distance`] (Lemma 1) |
//! | What must a repair of an MDS array code download? | [`mds_cut_set`] (Theorem 1) |
//! | What must cross racks to repair one rack, or part of it? | [`rack_cut_set`] (Theorem 3, Corollary 4) |
//! | And several racks at one site? | [`cut_set`] |
//! | What keeps a file alive through any history of repairs? | [`FlowBound`] (Theorems 6 and 7) |
//! | And through one given history? | [`FlowGraph`] |
//!
//! ```
//! use rackcode::{Shape, bounds};
//!
//! // A whole rack of the default shape, with the other five helping.
//! let least = bounds::rack_cut_set(Shape::default(), 5, 5)?;
//! assert_eq!(least.to_string(), "10");
//! # Ok::<(), rackcode::Error>(())
//! ```

mod cut_set;
mod distance;
mod flow_bound;
mod flow_graph;
mod ratio;

pub use cut_set::{cut_set, mds_cut_set, rack_cut_set};
pub use distance::distance;
pub use flow_bound::{FlowBound, TradeOff};
pub use flow_graph::FlowGraph;
pub use ratio::Ratio;
