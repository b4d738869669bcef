//! `rackcode inspect`: what a store's shards say about their code and their file.

use clap::Args;
use rackcode::ShardId;
use rackcode::field::Element;
use rackcode::store::Object;
use serde_json::json;

use crate::args::StoreArg;
use crate::failure::Result;
use crate::output::table::Table;
use crate::output::{Console, Report, json, streams, style, words};

/// A tower's elements run to thousands of digits, which only the JSON report gives whole.
const MOST_DIGITS_SHOWN: usize = 10;

/// Show the code and the file's metadata; any one shard is enough
#[derive(Args)]
#[command(after_help = "\
Examples:
  rackcode inspect store
  rackcode inspect store/rack-0/node-0.shard
  rackcode inspect store --layer 3 --json
  rackcode inspect store --payload 2:0 | sha256sum")]
pub struct Inspect {
    #[command(flatten)]
    store: StoreArg,
    /// The layer whose points to show
    #[arg(long, value_name = "A", default_value_t = 0)]
    layer: usize,
    /// Write one shard's coded bytes, without header or checksums, to standard output
    #[arg(long, value_name = "RACK:NODE")]
    payload: Option<ShardId>,
}

impl Inspect {
    pub fn streams_to_stdout(&self) -> bool {
        self.payload.is_some()
    }

    pub fn run(&self, console: &Console) -> Result<Report> {
        let store = self.store.open(console)?;
        if let Some(shard) = self.payload {
            streams::require_no_terminal("a payload")?;
            streams::to_stdout(|output| store.payload(shard, output))?;
            if !console.is_json() {
                return Ok(Report::silent());
            }
            console.take_notices();
        }
        let object = store.inspect()?;
        let field = object.code().field();
        let digits = field.degree().div_ceil(4);
        let hex = |point: &Element| format!("{:0>digits$}", format!("{point:x}"));
        let points = object.code().points(self.layer)?;
        let points: Vec<Vec<String>> = points
            .iter()
            .map(|rack| rack.iter().map(hex).collect())
            .collect();

        let mut table = Table::new("<");
        for (rack, points) in points.iter().enumerate() {
            let shown = points.iter().map(|point| abbreviate(point));
            table.row([
                style::faint(format!("rack {rack}")),
                words::list(shown, " "),
            ]);
        }
        let couplings = object.code().couplings();
        let heading = match object.code().layers() {
            layers if layers == 1 || !couplings.is_empty() => style::strong("Points"),
            _ => style::strong(format!("Points of layer {}", self.layer)),
        };
        let text = format!("{}\n{heading}\n{table}", describe(&object));
        let descriptor = object.code().descriptor().to_bytes();
        let algebra = json!({
            "distance": object.code().shape().distance(),
            "descriptor": words::list(descriptor.iter().map(|byte| format!("{byte:02x}")), ""),
            "couplings": Vec::from_iter(couplings.iter().map(|c| [c.digit, c.racks[0], c.racks[1]])),
            "modulus": format!("{:x}", field.modulus()),
            "layer": self.layer,
            "points": points,
        });
        Ok(Report::new(
            text,
            json::merge([json::object(&object), algebra]),
        ))
    }
}

fn describe(object: &Object) -> String {
    let code = object.code();
    let exactly = |count: u64| words::count(count, "byte");
    let file = Table::of_facts([
        (
            "length",
            format!(
                "{} ({})",
                exactly(object.length()),
                words::bytes(object.length())
            ),
        ),
        (
            "checksum",
            format!("{:016x} (CRC-64/NVME)", object.checksum()),
        ),
        ("object", object.id().to_string()),
        ("format", format!("version {}", object.format_version())),
        (
            "each shard",
            format!(
                "{}, of which {} are payload, in blocks of {}",
                exactly(object.shard_bytes()),
                object.payload_bytes(),
                object.block_bytes(),
            ),
        ),
    ]);
    let mut family = words::family(code);
    if code.layers() > 1 {
        family += &format!(" of {} bytes", code.layer_bytes());
    }
    let mut algebra = Table::of_facts([
        ("shape", code.shape().to_string()),
        ("survives", words::tolerance(code.shape())),
        ("family", family),
        (
            "modulus",
            polynomial(code.field().modulus(), code.field().degree()),
        ),
    ]);
    let by_digit = code.couplings().chunk_by(|a, b| a.digit == b.digit);
    for (index, couplings) in by_digit.enumerate() {
        let name = |rack: usize| match rack < code.shape().racks() {
            true => rack.to_string(),
            false => format!("phantom {rack}"),
        };
        let pairs = couplings.iter().map(|c| c.racks.map(name).join(" and "));
        algebra.row([
            style::faint(if index == 0 { "couplings" } else { "" }),
            format!(
                "digit {}: racks {}",
                couplings[0].digit,
                words::list(pairs, ", ")
            ),
        ]);
    }
    format!(
        "{}\n{file}\n{}\n{algebra}",
        style::strong("File"),
        style::strong("Code")
    )
}

fn polynomial(bits: &Element, degree: usize) -> String {
    let powers = (0..=degree).rev().filter(|&power| bits.bit(power));
    let terms = powers.map(|power| match power {
        0 => "1".to_owned(),
        1 => "x".to_owned(),
        _ => format!("x^{power}"),
    });
    words::list(terms, " + ")
}

fn abbreviate(hex: &str) -> String {
    match hex.get(..MOST_DIGITS_SHOWN) {
        Some(start) if start.len() < hex.len() => format!("{start}…"),
        _ => hex.to_owned(),
    }
}
