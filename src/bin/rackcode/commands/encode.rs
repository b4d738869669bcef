//! `rackcode encode`: a file becomes one shard for each node.

use std::io;
use std::path::PathBuf;

use clap::Args;

use crate::args::{self, ShapeArgs, StoreArg};
use crate::failure::Result;
use crate::output::table::Table;
use crate::output::{Console, Report, json, style, words};

/// Write a file into a store, one shard for each node
#[derive(Args)]
#[command(after_help = "\
Examples:
  rackcode encode db.tar store
  rackcode encode db.tar store --racks 8 --data-racks 6 --family rotating
  tar c db | rackcode encode - '/mnt/r{rack}/disk{node}/db.shard'")]
pub struct Encode {
    /// The file to encode, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    store: StoreArg,
    /// Replace the file that the store already holds
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    shape: ShapeArgs,
}

impl Encode {
    pub fn run(&self, console: &Console) -> Result<Report> {
        let code = self.shape.code()?;
        let store = self.store.open(console)?;
        let existing = args::existing(self.force);
        let object = if args::is_stdin(&self.file) {
            store.encode(&code, io::stdin(), existing)?
        } else {
            store.encode_file(&code, &self.file, existing)?
        };

        let shards = code.shape().total_shards();
        let (each, total) = (object.shard_bytes(), object.shard_bytes() * shards as u64);
        let facts = Table::of_facts([
            ("shape", code.shape().to_string()),
            ("family", words::family(&code)),
            (
                "shards",
                format!(
                    "{shards} of {}, {} in all",
                    words::bytes(each),
                    words::bytes(total)
                ),
            ),
        ]);
        let text = format!(
            "{} {} into {}\n{facts}",
            style::strong("Encoded"),
            words::bytes(object.length()),
            self.store.name(),
        );
        Ok(Report::new(text, json::object(&object)))
    }
}
