//! `rackcode verify`: checks every block, and draws what is missing or damaged.

use clap::Args;
use rackcode::ShardId;
use rackcode::store::{Damage, Health};
use serde_json::{Value, json};

use crate::args::StoreArg;
use crate::failure::{Result, Status};
use crate::output::racks::{self, Mark};
use crate::output::table::Table;
use crate::output::{Console, Report, json, style, words};

/// Check every block, and show what is missing or damaged
///
/// Exits with 0 if the store is healthy, 3 if `repair` can mend it, and 4 if too much is lost.
#[derive(Args)]
#[command(after_help = "\
Examples:
  rackcode verify store
  rackcode verify store --quiet || rackcode repair store")]
pub struct Verify {
    #[command(flatten)]
    store: StoreArg,
}

impl Verify {
    pub fn run(&self, console: &Console) -> Result<Report> {
        let store = self.store.open(console)?;
        let health = store.verify()?;
        let shape = health.object().code().shape();
        let mark = |shard: ShardId| {
            if health.missing().contains(&shard) {
                Mark::Missing
            } else if health.damaged().contains(&shard) {
                Mark::Damaged
            } else {
                Mark::intact(shape, shard)
            }
        };
        let mut text = racks::draw(shape, mark, |_| String::new()) + "\n";

        let mut table = Table::new("<<<");
        let mut causes: Vec<Value> = Vec::new();
        for &shard in health.damaged() {
            let location = store.shard_location(shard).to_string_lossy().into_owned();
            let cause = health
                .damage(shard)
                .map(ToString::to_string)
                .unwrap_or_default();
            causes.push(
                json!({ "shard": [shard.rack, shard.node], "location": location, "cause": cause }),
            );
            table.row([style::warning(shard), location, cause]);
        }
        if !causes.is_empty() {
            text += &format!("{table}\n");
        }

        let (status, verdict) = judge(&health);
        let json = json!({
            "missing": json::shards(health.missing()),
            "damaged": json::shards(health.damaged()),
            "recoverable": health.is_recoverable(),
            "healthy": health.is_healthy(),
            "unfinished": health.is_unfinished(),
            "damage": causes,
        });
        Ok(Report::new(format!("{text}{verdict}\n"), json).with_status(status))
    }
}

fn judge(health: &Health) -> (Status, String) {
    let shards = health.object().code().shape().total_shards();
    if health.is_healthy() {
        let length = words::bytes(health.object().length());
        let verdict = format!(
            "{} all {shards} shards of a {length} file are intact.",
            style::good("Healthy:")
        );
        return (Status::Done, verdict);
    }
    let (missing, damaged) = (health.missing().len(), health.damaged().len());
    let mut found = format!("{missing} missing and {damaged} damaged, of {shards} shards");
    if health.is_unfinished() {
        found += ", and a write was interrupted";
    }
    if health.is_recoverable() {
        let verdict = format!(
            "{} {found}. Run `rackcode repair`.",
            style::warning("Recoverable:")
        );
        (Status::Damaged, verdict)
    } else {
        let any = |is_it: fn(&Damage) -> bool| {
            health
                .damaged()
                .iter()
                .filter_map(|&shard| health.damage(shard))
                .any(is_it)
        };
        let advice = if any(|damage| matches!(damage, Damage::Misplaced { .. })) {
            " Some shards are in the wrong place: move them back, and verify again."
        } else if any(|damage| matches!(damage, Damage::Unreadable { .. })) {
            " Some shards cannot be read: check their permissions and their disks."
        } else {
            ""
        };
        (
            Status::Unrecoverable,
            format!("{} {found}.{advice}", style::bad("Too much is lost:")),
        )
    }
}
