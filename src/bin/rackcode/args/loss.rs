//! `LOSS`: the flags that say what is gone, and how to repair it.

use clap::Args;
use rackcode::store::RebuildOptions;
use rackcode::{Loss, Scheme, ShardId};

use super::one_of;

#[derive(Args)]
#[command(next_help_heading = "Loss")]
pub struct LossArgs {
    /// What to rebuild: a rack (2) or some of its nodes (2:0,3). Repeatable
    #[arg(long, value_name = "RACK[:NODES]", value_parser = parse_place)]
    lost: Vec<Place>,
    /// What cannot help and need not be rebuilt: a rack (4) or nodes (4:1). Repeatable
    #[arg(long, value_name = "RACK[:NODES]", value_parser = parse_place, requires = "lost")]
    unavailable: Vec<Place>,
    #[command(flatten)]
    pub forced: SchemeArg,
}

#[derive(Args)]
pub struct SchemeArg {
    /// Force a repair scheme [default: the cheapest]
    #[arg(long, value_parser = one_of::<Scheme>(Scheme::ALL.iter().map(|scheme| scheme.name())))]
    pub scheme: Option<Scheme>,
}

#[derive(Clone)]
enum Place {
    Rack(usize),
    Shards(Vec<ShardId>),
}

impl LossArgs {
    pub fn is_empty(&self) -> bool {
        self.lost.is_empty()
    }

    pub fn rebuild_options(&self) -> RebuildOptions {
        let forced = self.forced.scheme.into_iter();
        forced.fold(RebuildOptions::new(), RebuildOptions::scheme)
    }

    pub fn loss(&self) -> Loss {
        let lost = self
            .lost
            .iter()
            .fold(Loss::new(), |loss, place| match place {
                Place::Rack(rack) => loss.and_rack(*rack),
                Place::Shards(shards) => loss.and_shards(shards.iter().copied()),
            });
        self.unavailable
            .iter()
            .fold(lost, |loss, place| match place {
                Place::Rack(rack) => loss.unavailable_rack(*rack),
                Place::Shards(shards) => loss.unavailable_shards(shards.iter().copied()),
            })
    }
}

fn parse_place(text: &str) -> Result<Place, &'static str> {
    let expected =
        |_| "expected a rack, like 2, or its nodes, like 2:0,3; repeat the flag for more";
    let Some((rack, nodes)) = text.split_once(':') else {
        return text.parse().map(Place::Rack).map_err(expected);
    };
    let rack = rack.parse().map_err(expected)?;
    let shards = nodes
        .split(',')
        .map(|node| node.parse().map(|node| ShardId::new(rack, node)));
    shards
        .collect::<Result<_, _>>()
        .map(Place::Shards)
        .map_err(expected)
}

/// Parses `RACK:NODE`.
pub fn parse_shard(text: &str) -> Result<ShardId, &'static str> {
    match parse_place(text) {
        Ok(Place::Shards(shards)) if shards.len() == 1 => Ok(shards[0]),
        _ => Err("expected one shard as RACK:NODE, like 2:0"),
    }
}
