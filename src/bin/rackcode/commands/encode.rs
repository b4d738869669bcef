//! `rackcode encode`: a file becomes one shard for each node.

use std::path::{Path, PathBuf};

use clap::Args;
use rackcode::store::{Error, Store};
use rackcode::{Shape, ShardId};
use serde_json::json;

use crate::args::{self, NoCreateArg, ShapeArgs, StoreArg, UnavailableArg};
use crate::failure::{Failure, Result};
use crate::output::table::Table;
use crate::output::{Console, Report, json, streams, style, words};

/// Write a file into a store, one shard for each node
#[derive(Args)]
#[command(after_help = "\
Examples:
  rackcode encode db.tar store
  rackcode encode db.tar store --racks 8 --data-racks 6 --family rotating
  rackcode encode db.tar store --family coupled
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
    unavailable: UnavailableArg,
    #[command(flatten)]
    no_create: NoCreateArg,
    #[command(flatten)]
    shape: ShapeArgs,
}

impl Encode {
    pub fn run(&self, console: &Console) -> Result<Report> {
        let code = self.shape.code()?;
        let store = self
            .unavailable
            .apply(self.no_create.apply(self.store.open(console)?));
        let existing = args::existing(self.force);
        let object = if args::is_stdin(&self.file) {
            store.encode_open_file(
                &code,
                &streams::stdin()?,
                Path::new("standard input"),
                existing,
            )
        } else {
            store.encode_file(&code, &self.file, existing)
        };
        let object = object.map_err(|error| self.explain(error, &store, code.shape()))?;

        let unwritten = Vec::from_iter(
            code.shape()
                .shard_ids()
                .filter(|&s| self.unavailable.names(s)),
        );
        if !unwritten.is_empty() {
            console.warn(&format!(
                "did not write the unavailable shards ({}); `rackcode repair` does once they are back",
                words::shards(&unwritten)
            ));
        }
        let shards = code.shape().total_shards() - unwritten.len();
        let (each, total) = (object.shard_bytes(), object.shard_bytes() * shards as u64);
        let facts = Table::of_facts([
            ("shape", code.shape().to_string()),
            ("survives", words::tolerance(code.shape())),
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
        let unwritten = json!({ "unwritten": json::shards(&unwritten) });
        Ok(Report::new(
            text,
            json::merge([json::object(&object), unwritten]),
        ))
    }

    /// Offers `--unavailable` for a failure that is one shard's or one disk's.
    fn explain(&self, error: Error, store: &Store, shape: Shape) -> Failure {
        let Error::Io { path, .. } = &error else {
            return self.unavailable.offer(error);
        };
        let is_hit = |shard: &ShardId| {
            let location = PathBuf::from(store.shard_location(*shard));
            location.starts_with(path) || location == path.with_extension("")
        };
        match Vec::from_iter(shape.shard_ids().filter(is_hit))[..] {
            [shard] => Failure::from(error).offering_unavailable(shard),
            _ => error.into(),
        }
    }
}
