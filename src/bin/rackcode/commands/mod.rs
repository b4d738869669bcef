//! The commands. Each has a file with its arguments, its help, its work and its report.

mod backends;
mod bench;
mod bounds;
mod bounds_plot;
mod completions;
mod decode;
mod demo;
mod encode;
mod helper;
mod inspect;
mod plan;
mod plan_overview;
mod plan_ranges;
mod rebuild;
mod repair;
mod verify;

use clap::Subcommand;

use crate::failure::Result;
use crate::output::{Console, Report};

#[derive(Subcommand)]
pub enum Command {
    Demo(demo::Demo),
    Encode(encode::Encode),
    Decode(decode::Decode),
    Verify(verify::Verify),
    Repair(repair::Repair),
    Helper(helper::Helper),
    Rebuild(rebuild::Rebuild),
    Plan(plan::Plan),
    Bounds(bounds::Bounds),
    Inspect(inspect::Inspect),
    Bench(bench::Bench),
    Backends(backends::Backends),
    Completions(completions::Completions),
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Report> {
        match self {
            Self::Demo(command) => command.run(console),
            Self::Encode(command) => command.run(console),
            Self::Decode(command) => command.run(console),
            Self::Verify(command) => command.run(console),
            Self::Repair(command) => command.run(console),
            Self::Helper(command) => command.run(console),
            Self::Rebuild(command) => command.run(console),
            Self::Plan(command) => command.run(),
            Self::Bounds(command) => command.run(),
            Self::Inspect(command) => command.run(console),
            Self::Bench(command) => command.run(console),
            Self::Backends(command) => command.run(),
            Self::Completions(command) => command.run(),
        }
    }

    /// Whether standard output carries something other than the report.
    pub fn streams_to_stdout(&self) -> bool {
        match self {
            Self::Decode(command) => command.streams_to_stdout(),
            Self::Helper(command) => command.streams_to_stdout(),
            Self::Bounds(command) => command.streams_to_stdout(),
            Self::Inspect(command) => command.streams_to_stdout(),
            Self::Completions(_) => true,
            _ => false,
        }
    }

    /// The size of the thread pool without `--threads`, where 0 is one thread for each core.
    pub fn default_threads(&self) -> usize {
        match self {
            // One core's figure is the one that compares between machines.
            Self::Bench(_) => 1,
            _ => 0,
        }
    }
}
