//! `rackcode repair`: finds what is missing or damaged, and rebuilds it on this machine.

use clap::Args;
use rackcode::store::RepairOptions;
use serde_json::json;

use crate::args::{SchemeArg, StoreArg};
use crate::failure::Result;
use crate::output::{Console, Report, json, style, traffic};

/// Rebuild every missing or damaged shard, and report the traffic
#[derive(Args)]
#[command(after_help = "\
Examples:
  rackcode repair store
  rackcode repair store --dry-run
  rackcode repair store --scheme aggregate    fewer disk reads, more traffic")]
pub struct Repair {
    #[command(flatten)]
    store: StoreArg,
    #[command(flatten)]
    forced: SchemeArg,
    /// Say what would be rebuilt and what it would cost, and change nothing
    #[arg(long)]
    dry_run: bool,
}

impl Repair {
    pub fn run(&self, console: &Console) -> Result<Report> {
        let mut options = RepairOptions::new().dry_run(self.dry_run);
        if let Some(scheme) = self.forced.scheme {
            options = options.scheme(scheme);
        }
        let repair = self.store.open(console)?.repair(&options)?;

        let text = if repair.repaired().is_empty() {
            format!(
                "{} every shard is intact.\n",
                style::good("Nothing to rebuild:")
            )
        } else {
            format!(
                "{} {}\n{}",
                style::strong(if self.dry_run {
                    "Would repair"
                } else {
                    "Repaired"
                }),
                traffic::summarize_repair(&repair),
                traffic::describe_repair(&repair, self.dry_run),
            )
        };
        let json = json::merge([
            traffic::repair_json(&repair),
            json!({ "dry_run": self.dry_run }),
        ]);
        Ok(Report::new(text, json))
    }
}
