//! Repairs the same loss in a coupled code and in another, and counts what each reads and sends.

use std::path::Path;

use rackcode::store::{Existing, Repair, RepairOptions};
use rackcode::{Family, Loss, ShardId};
use serde_json::{Value, json};

use super::scratch::Scratch;
use crate::args::ShapeArgs;
use crate::commands::plan::options_for_file;
use crate::failure::Result;
use crate::output::table::Table;
use crate::output::{Console, style, words};

/// The two repairs, or none if the shape has no coupled code. `first` holds `file` in the family
/// that was asked for.
pub fn run(
    console: &Console,
    shape: &ShapeArgs,
    file: &Path,
    first: &Scratch,
    lost: &[ShardId],
) -> Result<Vec<Repair>> {
    let is_coupled = shape.family == Family::Coupled;
    let Ok(rival) = shape.code_in(if is_coupled {
        Family::Plain
    } else {
        Family::Coupled
    }) else {
        return Ok(Vec::new());
    };
    let second = Scratch::new(console)?;
    second.store.encode_file(&rival, file, Existing::Refuse)?;
    let stores = if is_coupled {
        [&second, first]
    } else {
        [first, &second]
    };
    stores
        .into_iter()
        .map(|store| trial(store, file, lost))
        .collect()
}

/// Repairs `lost` by the plan that sends least. There is no scan, so all that is read is the plan's.
fn trial(scratch: &Scratch, file: &Path, lost: &[ShardId]) -> Result<Repair> {
    let object = scratch.store.inspect()?;
    let (code, loss) = (object.code(), Loss::shards(lost.iter().copied()));
    let cost = code.repair_cost(&loss, &options_for_file(code, Some(object.length())))?;
    scratch.delete(lost)?;
    let options = RepairOptions::new()
        .only_missing(true)
        .scheme(cost.scheme());
    let repair = scratch.store.repair(&options)?;
    scratch.decode_and_compare(file, object.length())?;
    Ok(repair)
}

pub fn describe(trials: &[Repair]) -> String {
    // An empty file is rebuilt by no scheme.
    if trials.iter().all(|repair| repair.schemes().is_empty()) {
        return String::new();
    }
    let mut table = Table::new("<<>>>>");
    table.header([
        "family",
        "scheme",
        "read from disk",
        "",
        "sent across racks",
        "",
    ]);
    for repair in trials {
        let payload = repair.object().payload_bytes() as f64;
        let amount = |bytes: u64| {
            let shards = words::count(words::decimal(bytes as f64 / payload), "shard");
            [style::strong(shards), words::bytes(bytes)]
        };
        let names = [
            repair.object().code().family().to_string(),
            style::accent(words::list(repair.schemes(), " and ")),
        ];
        let amounts = [repair.read_bytes(), repair.cross_rack_bytes()].map(amount);
        table.row(names.into_iter().chain(amounts.into_iter().flatten()));
    }
    format!(
        "\n{} with no scan, in two families\n{table}  {}\n",
        style::strong("5. Repair again"),
        style::faint(
            "For a whole rack `slice` sends byte ranges as they lie, so no helper computes."
        ),
    )
}

pub fn to_json(trials: &[Repair]) -> Value {
    let one = |repair: &Repair| {
        json!({
            "family": repair.object().code().family().name(),
            "scheme": repair.schemes().first().map(|scheme| scheme.name()),
            "payload_bytes": repair.object().payload_bytes(),
            "read_bytes": repair.read_bytes(),
            "cross_rack_bytes": repair.cross_rack_bytes(),
        })
    };
    trials.iter().map(one).collect()
}
