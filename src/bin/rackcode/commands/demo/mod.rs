//! `rackcode demo`: encodes a real file, deletes a rack, repairs it, and checks the result.

mod contest;
mod scratch;

use std::env;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use rackcode::store::{Existing, Object, Repair, RepairOptions};
use rackcode::{Code, Family, Loss, ShardId};
use serde_json::{Value, json};

use super::plan::options_for_file;
use crate::args::ShapeArgs;
use crate::failure::{Failure, Result};
use crate::output::racks::{self, Mark};
use crate::output::table::Table;
use crate::output::{Console, Report, json, style, traffic, words};
use crate::throughput::{Workload, most_of_a_rack};
use scratch::{Scratch, cannot};

/// Encode a file, delete a rack, repair it, and show what crossed racks
///
/// It then sets that beside the repair of a coupled code, from byte ranges alone. It works in a temporary directory, which it removes, and only reads the file.
#[derive(Args)]
#[command(after_help = "\
Examples:
  rackcode demo
  rackcode demo db.tar --family rotating
  rackcode demo --family tower --racks 4 --data-racks 2 --rack-size 3")]
pub struct Demo {
    /// The file to encode [default: this program]
    file: Option<PathBuf>,
    #[command(flatten)]
    shape: ShapeArgs,
}

impl Demo {
    pub fn run(&self, console: &Console) -> Result<Report> {
        let code = self.shape.code()?;
        let file = self.file()?;
        let scratch = Scratch::new(console)?;
        let store = &scratch.store;
        // A rack of data, so that the decoded file is made of rebuilt bytes.
        let rack = code.shape().data_racks() / 2;

        let (object, encode_time) = timed(|| store.encode_file(&code, &file, Existing::Refuse))?;
        console.say(&describe_encoding(&file, &object))?;

        let lost =
            Vec::from_iter((0..most_of_a_rack(code.shape())).map(|node| ShardId::new(rack, node)));
        scratch.delete(&lost)?;
        console.say(&describe_deletion(&object, &lost))?;

        let (repair, repair_time) = timed(|| store.repair(&RepairOptions::new()))?;
        console.say(&self.describe_repair(&repair))?;

        let ((), decode_time) = timed(|| scratch.decode_and_compare(&file, object.length()))?;
        console.say(&format!(
            "\n{}\n  {} to the original, all {}, with no shard missing or damaged\n",
            style::strong("4. Decode and compare"),
            style::good("identical"),
            words::count(object.length(), "byte"),
        ))?;

        let trials = contest::run(console, &self.shape, &file, &scratch, &lost)?;
        console.say(&contest::describe(&trials))?;

        // The directories that were made are about to go.
        console.take_notices();
        let (text, speeds) = speed(&object, [encode_time, repair_time, decode_time])?;
        let outcome = json!({
            "file": file.to_string_lossy(),
            "length": object.length(),
            "lost_rack": rack,
            "identical": true,
            "backend": code.backend().name(),
            "comparison": contest::to_json(&trials),
        });
        let json = json::merge([
            outcome,
            json::code(&code),
            traffic::repair_json(&repair),
            speeds,
        ]);
        Ok(Report::new(text, json))
    }

    fn file(&self) -> Result<PathBuf> {
        let file = match &self.file {
            Some(file) => file.clone(),
            None => env::current_exe().map_err(|cause| {
                Failure::failed(format!(
                    "cannot find this program's own file ({cause}); name another"
                ))
            })?,
        };
        if !fs::metadata(&file)
            .map_err(|cause| cannot("read", &file, &cause))?
            .is_file()
        {
            let name = file.display();
            return Err(Failure::usage(format!(
                "{name} is not a regular file, and the demo reads it twice"
            )));
        }
        Ok(file)
    }

    fn describe_repair(&self, repair: &Repair) -> String {
        let mut text = format!(
            "\n{} {}\n{}",
            style::strong("3. Repair"),
            traffic::summarize_repair(repair),
            traffic::describe_repair(repair, false),
        );
        if repair.cross_rack_bytes() > 0
            && let Some(shards) = self.rotating_traffic(repair)
        {
            let hint = format!(
                "With --family rotating this repair would send {} shards.",
                words::decimal(shards)
            );
            text += &format!("  {}\n", style::faint(hint));
        }
        text
    }

    /// What the planner says that a rotating code would send, if that is clearly less.
    fn rotating_traffic(&self, repair: &Repair) -> Option<f64> {
        let object = repair.object();
        let traffic = |code: &Code| {
            let options = options_for_file(code, Some(object.length()));
            Some(
                code.repair_cost(&Loss::shards(repair.repaired().iter().copied()), &options)
                    .ok()?
                    .cross_rack()
                    .to_f64(),
            )
        };
        let rotating = traffic(&self.shape.code_to_plan(Family::Rotating).ok()?)?;
        (rotating < 0.99 * traffic(object.code())?).then_some(rotating)
    }
}

fn describe_encoding(file: &Path, object: &Object) -> String {
    let shape = object.code().shape();
    let name = file
        .file_name()
        .unwrap_or(file.as_os_str())
        .to_string_lossy();
    format!(
        "{} {name} ({}) into {} racks of {}\n  {}; stores {} times the data\n  survives the loss of {}\n",
        style::strong("1. Encode"),
        words::bytes(object.length()),
        shape.racks(),
        words::count(shape.rack_size(), "node"),
        words::family(object.code()),
        words::decimal(words::overhead(shape)),
        words::tolerance(shape),
    )
}

fn describe_deletion(object: &Object, lost: &[ShardId]) -> String {
    let (shape, rack) = (object.code().shape(), lost[0].rack);
    let part = match lost.len() < shape.rack_size() {
        true => format!("{} of ", words::count(lost.len(), "node")),
        false => String::new(),
    };
    let mark = |shard: ShardId| {
        if lost.contains(&shard) {
            Mark::Missing
        } else {
            Mark::intact(shape, shard)
        }
    };
    let lost = words::bytes(object.payload_bytes() * lost.len() as u64);
    let note = |other: usize| {
        if other == rack {
            format!("{lost} gone")
        } else {
            String::new()
        }
    };
    format!(
        "\n{}\n{}",
        style::strong(format!("2. Delete {part}rack {rack}")),
        racks::draw(shape, mark, note)
    )
}

/// The speed of this run's encode, repair and decode, beside the same work done in memory.
fn speed(object: &Object, times: [Duration; 3]) -> Result<(String, Value)> {
    const SHARD_BYTES: u64 = 64 << 10;
    const MOST_STRIPES_BYTES: usize = 256 << 20;
    let (code, threads) = (object.code(), rayon::current_num_threads());
    let affordable = (MOST_STRIPES_BYTES / (code.shape().total_shards() * threads)) as u64;
    let rates =
        Workload::new(code, SHARD_BYTES.min(affordable))?.measure(Duration::from_millis(50))?;

    let [encode, repair, decode] = times;
    let rebuilt = object.payload_bytes() * most_of_a_rack(code.shape()) as u64;
    let mut table = Table::new("<>>");
    table.header(["", "coding, in memory", "this run, with files"]);
    for (name, in_memory, bytes, time) in [
        ("encode", rates.encode, object.length(), encode),
        ("repair", rates.repair, rebuilt, repair),
        ("decode", rates.decode, object.length(), decode),
    ] {
        table.row([
            name.to_owned(),
            words::speed(in_memory),
            words::speed(bytes as f64 / time.as_secs_f64()),
        ]);
    }
    let mut text = format!(
        "\n{} on back end {}, {}\n{table}",
        style::strong("Speed"),
        style::accent(code.backend()),
        words::count(threads, "thread"),
    );
    // Our own dev profile has no debug assertions, so Cargo's folder for it tells as well.
    let folder = std::env::current_exe().map(|path| path.with_file_name(""));
    if cfg!(debug_assertions) || folder.is_ok_and(|folder| folder.ends_with("debug")) {
        text += &format!(
            "  {}\n",
            style::faint("This is a debug build; --release is much faster.")
        );
    }
    let seconds = json!({
        "encode_seconds": encode.as_secs_f64(),
        "repair_seconds": repair.as_secs_f64(),
        "decode_seconds": decode.as_secs_f64(),
    });
    Ok((text, json::merge([seconds, rates.to_json()])))
}

fn timed<T, E>(work: impl FnOnce() -> Result<T, E>) -> Result<(T, Duration), E> {
    let started = Instant::now();
    Ok((work()?, started.elapsed()))
}
