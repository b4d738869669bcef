//! `rackcode plan` without a loss: what a shape costs and survives, family by family.

use rackcode::bounds::Ratio;
use rackcode::{Code, Cost, Family, Loss, Shape, ShardId};
use rayon::prelude::*;
use serde_json::{Value, json};

use super::plan::options_for_file;
use crate::args::ShapeArgs;
use crate::failure::Result;
use crate::output::table::Table;
use crate::output::{Report, json, style, words};

/// A tower of this many racks has a 9240-bit field, and is built only on request.
const SLOW_TOWER_RACKS: usize = 5;

/// One kind of loss, in every place that it can strike.
struct Kind {
    name: String,
    /// The same loss, starting from each rack tried; racks can differ in cost.
    placements: Vec<Loss>,
}

/// A family, with the cost of each kind of loss.
struct Column {
    code: Code,
    costs: Vec<Cost>,
}

pub fn report(args: &ShapeArgs, length: Option<u64>) -> Result<Report> {
    let asked_for = args.code()?;
    let shape = asked_for.shape();
    let kinds = kinds(shape);
    let (mut columns, mut left_out) = (Vec::new(), Vec::new());
    for &family in Family::ALL.iter() {
        match build(args, &asked_for, family) {
            Ok(code) => columns.push(Column::new(code, &kinds, length)?),
            Err(reason) => left_out.push((family, reason)),
        }
    }
    Ok(Report::new(
        describe(shape, &kinds, &columns, &left_out),
        to_json(shape, &kinds, &columns, &left_out),
    ))
}

/// The code of `family`, or why it is left out.
fn build(args: &ShapeArgs, asked_for: &Code, family: Family) -> Result<Code, String> {
    if family == asked_for.family() {
        Ok(asked_for.clone())
    } else if family == Family::Tower && asked_for.shape().racks() == SLOW_TOWER_RACKS {
        Err("slow to build for 5 racks; add --family tower to see it".to_owned())
    } else {
        args.code_of(family).map_err(|error| match error {
            rackcode::Error::Shape { reason, .. } => reason,
            other => other.to_string(),
        })
    }
}

fn kinds(shape: Shape) -> Vec<Kind> {
    let (racks, size, parity) = (shape.racks(), shape.rack_size(), shape.local_parity());
    let spare_racks = racks - shape.data_racks();
    let kind = |name: String, loss: &dyn Fn(usize) -> Loss| Kind {
        name,
        placements: (0..racks_tried(shape)).map(loss).collect(),
    };
    let nodes = |rack: usize, nodes: std::ops::Range<usize>| {
        nodes.map(move |node| ShardId::new(rack, node))
    };

    let mut kinds = Vec::new();
    // Past the local parity, traffic grows evenly with the nodes lost: the first step shows it.
    for lost in parity..size.min(parity + 2) {
        let name = format!("{} of a rack", words::count(lost, "node"));
        kinds.push(kind(name, &|rack| Loss::shards(nodes(rack, 0..lost))));
    }
    kinds.push(kind("1 rack".to_owned(), &Loss::rack));
    kinds.push(kind("1 read from a lost rack".to_owned(), &|rack| {
        Loss::shards(nodes(rack, 0..1)).unavailable_shards(nodes(rack, 1..size))
    }));
    if spare_racks >= 2 {
        kinds.push(kind("1 rack, another down".to_owned(), &|rack| {
            Loss::rack(rack).unavailable_rack((rack + 1) % racks)
        }));
    }
    let mut several = vec![2, spare_racks - 1, spare_racks];
    several.retain(|lost| (2..=spare_racks).contains(lost));
    several.dedup();
    for lost in several {
        kinds.push(kind(format!("{lost} racks"), &|first| {
            (first..first + lost).fold(Loss::new(), |loss, rack| loss.and_rack(rack % racks))
        }));
    }
    kinds
}

/// Every rack while that is quick, and otherwise the first alone.
fn racks_tried(shape: Shape) -> usize {
    if shape.racks() <= 16 {
        shape.racks()
    } else {
        1
    }
}

impl Column {
    fn new(code: Code, kinds: &[Kind], length: Option<u64>) -> Result<Self> {
        let options = options_for_file(&code, length);
        let dearest = |kind: &Kind| -> rackcode::Result<Option<Cost>> {
            let costs = kind
                .placements
                .par_iter()
                .map(|loss| code.repair_cost(loss, &options));
            let costs: Vec<Cost> = costs.collect::<rackcode::Result<_>>()?;
            Ok(costs
                .into_iter()
                .rev()
                .max_by_key(|cost| cost.cross_rack() + cost.forwarded()))
        };
        let costs = kinds
            .par_iter()
            .filter_map(|kind| dearest(kind).transpose());
        let costs = costs.collect::<rackcode::Result<_>>()?;
        Ok(Self { code, costs })
    }
}

fn describe(
    shape: Shape,
    kinds: &[Kind],
    columns: &[Column],
    left_out: &[(Family, String)],
) -> String {
    let facts = Table::of_facts([
        (
            "stores",
            format!(
                "{} times the data: {} of data and {} of parity",
                words::decimal(words::overhead(shape)),
                words::count(shape.data_shards(), "shard"),
                shape.parity_shards(),
            ),
        ),
        (
            "survives",
            format!(
                "any {}, or any {}",
                words::count(shape.racks() - shape.data_racks(), "rack"),
                words::count(shape.distance() - 1, "node"),
            ),
        ),
        (
            "repairs",
            format!(
                "{} of each rack inside that rack",
                words::count(shape.local_parity(), "node")
            ),
        ),
    ]);
    let mut notes = String::from(
        "  traffic: what the helpers send across racks, + what moves between the damaged racks\n  reads: from disk. ordinary: the traffic of a decoder. bound: the least of any code\n",
    );
    let built = columns.iter().map(|column| {
        let family = column.code.family().name();
        let details = words::family(&column.code);
        (
            family,
            details[family.len()..].trim_start_matches(", ").to_owned(),
        )
    });
    let absent = left_out
        .iter()
        .map(|(family, reason)| (family.name(), format!("not shown: {reason}")));
    notes = style::faint(notes.trim_end());
    let place = if racks_tried(shape) > 1 {
        "in the dearest rack"
    } else {
        "starting at rack 0"
    };
    format!(
        "{}\n{facts}\n{} in shards, {place}\n{}{notes}\n\n{}\n{}",
        style::strong(shape),
        style::strong("Repair costs"),
        cost_table(kinds, columns),
        style::strong("Families"),
        Table::of_facts(built.chain(absent)),
    )
}

fn cost_table(kinds: &[Kind], columns: &[Column]) -> Table {
    let shards = |amount: Ratio| words::decimal(amount.to_f64());
    let mut table = Table::new(format!("<>>{}", "<<>>".repeat(columns.len())));
    let families = columns.iter().flat_map(|column| {
        [
            style::faint('│'),
            style::strong(column.code.family()),
            String::new(),
            String::new(),
        ]
    });
    table.row(std::iter::repeat_n(String::new(), 3).chain(families));
    let names = columns
        .iter()
        .flat_map(|_| ["│", "scheme", "traffic", "reads"]);
    table.header(["loss", "ordinary", "bound"].into_iter().chain(names));

    for (index, kind) in kinds.iter().enumerate() {
        let first = &columns[0].costs[index];
        let mut row = vec![
            kind.name.clone(),
            shards(first.ordinary()),
            shards(first.bound()),
        ];
        for cost in columns.iter().map(|column| &column.costs[index]) {
            let mut traffic = shards(cost.cross_rack());
            if cost.cross_rack() == cost.bound() {
                traffic = style::good(traffic);
            }
            if cost.forwarded() > Ratio::ZERO {
                traffic += &format!("+{}", shards(cost.forwarded()));
            }
            row.extend([
                style::faint('│'),
                cost.scheme().to_string(),
                traffic,
                shards(cost.disk_reads()),
            ]);
        }
        table.row(row);
    }
    table
}

fn to_json(
    shape: Shape,
    kinds: &[Kind],
    columns: &[Column],
    left_out: &[(Family, String)],
) -> Value {
    let families = columns.iter().map(|column| {
        let losses = kinds.iter().zip(&column.costs);
        let losses = losses
            .map(|(kind, cost)| json::merge([json!({ "loss": kind.name }), json::cost(cost)]));
        json::merge([
            json::family(&column.code),
            json!({ "losses": Value::from_iter(losses) }),
        ])
    });
    let left_out = left_out
        .iter()
        .map(|(family, reason)| json!({ "family": family.name(), "reason": reason }));
    let overview = json!({
        "overhead": words::overhead(shape),
        "distance": shape.distance(),
        "survives_racks": shape.racks() - shape.data_racks(),
        "survives_nodes": shape.distance() - 1,
        "families": Value::from_iter(families),
        "left_out": Value::from_iter(left_out),
    });
    json::merge([json::shape(shape), overview])
}
