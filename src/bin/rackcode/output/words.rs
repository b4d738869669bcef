//! Numbers and lists as people read them.

use std::fmt::Display;

use indicatif::DecimalBytes;
use rackcode::bounds::Ratio;
use rackcode::{Code, Shape, ShardId};

pub fn bytes(count: u64) -> String {
    DecimalBytes(count).to_string()
}

pub fn speed(bytes_per_second: f64) -> String {
    format!("{}/s", bytes(bytes_per_second as u64))
}

/// Up to two decimals: `12`, `2.5`, `2.67`.
pub fn decimal(value: f64) -> String {
    let rounded = format!("{value:.2}");
    rounded
        .trim_end_matches('0')
        .trim_end_matches('.')
        .to_owned()
}

/// `10`, or `8/3 (2.67)`.
pub fn exact(value: Ratio) -> String {
    match value.denom() {
        1 => value.to_string(),
        _ => format!("{value} ({})", decimal(value.to_f64())),
    }
}

/// `1 rack`, `2 racks`.
pub fn count(number: impl Display, noun: &str) -> String {
    match number.to_string().as_str() {
        "1" => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}

pub fn list(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(separator)
}

/// Sorted shards as `--lost` takes them: `2:0,3 4:1`.
pub fn shards(shards: &[ShardId]) -> String {
    let racks = shards
        .chunk_by(|left, right| left.rack == right.rack)
        .map(|rack| {
            format!(
                "{}:{}",
                rack[0].rack,
                list(rack.iter().map(|shard| shard.node), ",")
            )
        });
    list(racks, " ")
}

/// `GF(2^8), 64 layers`.
pub fn field(code: &Code) -> String {
    let field = format!("GF(2^{})", code.field().degree());
    match code.layers() {
        1 => field,
        layers => format!("{field}, {layers} layers"),
    }
}

/// `rotating, GF(2^8), 64 layers`.
pub fn family(code: &Code) -> String {
    format!("{}, {}", code.family(), field(code))
}

/// `any 2 racks, or any 11 nodes`.
pub fn tolerance(shape: Shape) -> String {
    let racks = count(shape.racks() - shape.data_racks(), "rack");
    format!(
        "any {racks}, or any {}",
        count(shape.distance() - 1, "node")
    )
}

/// What a code stores for each byte of data.
pub fn overhead(shape: Shape) -> f64 {
    shape.total_shards() as f64 / shape.data_shards() as f64
}
