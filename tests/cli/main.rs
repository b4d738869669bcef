//! The `rackcode` command, run as a user would run it.
#![cfg(all(unix, feature = "cli"))]

mod across_machines;
mod bounds;
mod crashes;
mod damage;
mod environment;
mod families;
mod plan;
mod round_trip;
mod sandbox;
mod standalone;
