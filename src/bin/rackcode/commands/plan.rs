//! `rackcode plan`: what a repair would cost, with no data.

use clap::{Arg, Args};
use rackcode::bounds::Ratio;
use rackcode::{Code, Cost, Family, PlanOptions, Scheme, store};
use serde_json::json;

use super::plan_overview;
use super::plan_ranges::Ranges;
use crate::args::{LossArgs, ShapeArgs, parse_bytes};
use crate::failure::Result;
use crate::output::table::Table;
use crate::output::traffic::{self, Bar};
use crate::output::{Report, json, style, words};

/// Show what a repair would cost; without a loss, compare the families for a shape
#[derive(Args)]
#[command(mut_arg("scheme", |scheme: Arg| scheme.requires("lost")), after_help = "\
Examples:
  rackcode plan --racks 8 --data-racks 5        overhead, tolerance, each kind of loss
  rackcode plan --lost 2 --family rotating      one whole rack
  rackcode plan --lost 2 --family coupled       the same, from byte ranges alone
  rackcode plan --lost 2:0,3 --unavailable 4    two nodes, with rack 4 out of reach")]
pub struct Plan {
    /// The file's length, since short shards can cost more [default: very long]
    #[arg(long, value_name = "BYTES", value_parser = parse_bytes)]
    length: Option<u64>,
    #[command(flatten)]
    shape: ShapeArgs,
    #[command(flatten)]
    loss: LossArgs,
}

impl Plan {
    pub fn run(&self) -> Result<Report> {
        if self.loss.is_empty() {
            return plan_overview::report(&self.shape, self.length);
        }
        let code = self.shape.code_to_plan(self.shape.family)?;
        let mut options = options_for_file(&code, self.length);
        if let Some(scheme) = self.loss.forced.scheme {
            options = options.scheme(scheme);
        }
        let loss = self.loss.loss()?;
        let cost = code.repair_cost(&loss, &options)?;
        let payload_bytes = self
            .length
            .map(|length| store::payload_bytes(&code, length));
        let ranges = match payload_bytes.filter(|_| cost.scheme() == Scheme::Slice) {
            Some(bytes) => Some(Ranges::new(
                &code.plan_repair_with(&loss, &options)?,
                bytes,
            )?),
            None => None,
        };
        let json = json::merge([
            json::cost(&cost),
            json!({ "payload_bytes": payload_bytes }),
            json::code(&code),
            json!(ranges.as_ref().map(Ranges::to_json)),
        ]);
        let text = describe(&code, &cost, payload_bytes, ranges.as_ref());
        Ok(Report::new(text, json))
    }
}

/// The options with which a store plans for a file of `length` bytes. A coupled code's last round
/// has a smaller unit, and costs in proportion.
pub fn options_for_file(code: &Code, length: Option<u64>) -> PlanOptions {
    match length.filter(|_| code.family() != Family::Coupled) {
        Some(length) => PlanOptions::new().length(store::payload_bytes(code, length)),
        None => PlanOptions::new(),
    }
}

fn describe(
    code: &Code,
    cost: &Cost,
    payload_bytes: Option<u64>,
    ranges: Option<&Ranges>,
) -> String {
    let helpers = match cost.helpers() {
        [] => "none".to_owned(),
        [rack] => format!("rack {rack}"),
        racks => format!("racks {}", words::list(racks, ", ")),
    };
    let mut facts = Table::of_facts([
        ("shape", code.shape().to_string()),
        ("family", words::family(code)),
        ("helpers", helpers),
        (
            "disk reads",
            words::count(words::decimal(cost.disk_reads().to_f64()), "shard"),
        ),
    ]);
    if let Some(ranges) = ranges {
        facts.row([style::faint("ranges"), ranges.describe()]);
    }

    let bar = |label: &str, shards: Ratio, chosen: bool| Bar {
        label: label.to_owned(),
        shards: shards.to_f64(),
        bytes: payload_bytes.map(|bytes| (bytes as f64 * shards.to_f64()).round() as u64),
        chosen,
    };
    let mut bars = vec![bar("ordinary repair", cost.ordinary(), false)];
    if cost.aggregate() != cost.cross_rack() {
        bars.push(bar("aggregate", cost.aggregate(), false));
    }
    bars.push(bar("this plan", cost.cross_rack(), true));
    bars.push(bar("cut-set bound", cost.bound(), false));
    if cost.forwarded() > Ratio::ZERO {
        bars.push(bar("between damaged racks", cost.forwarded(), true));
    }
    format!(
        "{}\n{facts}\n{}",
        style::strong(format!("Repair by {}", cost.scheme())),
        traffic::chart(&bars),
    )
}
