//! The `rackcode` command, run as a user would run it.
#![cfg(all(unix, feature = "cli"))]

mod across_machines;
mod bounds;
mod coupled;
mod crashes;
mod damage;
mod disks;
mod environment;
mod families;
mod layouts;
mod mistakes;
mod plan;
mod reads;
mod round_trip;
mod sandbox;
mod standalone;
