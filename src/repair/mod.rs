//! Repair across racks: the schemes, the planner that picks the cheapest, and running a plan.
//!
//! A scheme repairs *rows*, which are Reed-Solomon codewords across the racks. `lift` turns shards
//! into rows in each helper rack and rows into shards in the damaged ones. The planner asks each
//! scheme for *recipes*, costs them, and compiles only the winner. A recipe holds the outcome of
//! every search, so a serialized plan means the same in every release.

mod cost;
mod format;
mod helper;
mod lift;
mod options;
mod plan;
mod planner;
mod ranges;
mod rebuilding;
mod recipe;
mod request;
mod scheme;
mod schemes;

pub use cost::Cost;
pub use helper::Helper;
pub use options::PlanOptions;
pub use plan::Plan;
pub use rebuilding::Rebuilding;
pub use scheme::Scheme;
