//! `rackcode backends`: the SIMD back ends that this CPU can run.

use clap::Args;
use rackcode::Backend;
use serde_json::json;

use crate::failure::Result;
use crate::output::table::Table;
use crate::output::{Report, style};

/// List the SIMD back ends that this CPU can run, and test each
#[derive(Args)]
#[command(after_help = "\
Examples:
  rackcode backends
  RACKCODE_BACKEND=scalar rackcode encode db.tar store")]
pub struct Backends {}

impl Backends {
    pub fn run(&self) -> Result<Report> {
        let chosen = rackcode::default_backend()?;
        let (tables, table_names) = list(Backend::available(), chosen, Backend::name)?;
        let (carryless, carryless_names) =
            list(chosen.carryless_variants(), chosen, Backend::carryless_name)?;
        let text = format!(
            "{}, best first\n{tables}\n{} for wide fields; force one as BACKEND+KERNEL\n{carryless}",
            style::strong("Back ends"),
            style::strong("Carry-less kernels"),
        );
        let json = json!({
            "backend": chosen.name(),
            "carryless": chosen.carryless_name(),
            "backends": table_names,
            "carryless_kernels": carryless_names,
        });
        Ok(Report::new(text, json))
    }
}

/// Tests `backends`, and lists them by one half of their names.
fn list(
    backends: Vec<Backend>,
    chosen: Backend,
    name: fn(Backend) -> &'static str,
) -> Result<(Table, Vec<&'static str>)> {
    let mut table = Table::new("<<");
    for &backend in &backends {
        rackcode::self_test(backend)?;
        let note = if name(backend) == name(chosen) {
            "in use"
        } else {
            ""
        };
        table.row([name(backend).to_owned(), style::good(note)]);
    }
    Ok((table, backends.into_iter().map(name).collect()))
}
