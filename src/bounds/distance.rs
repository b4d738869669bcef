//! The Singleton bound for codes with locality (Lemma 1).

use crate::error::{Error, Result};

/// The greatest distance of a code of `shards` shards, `data_shards` of them data, in which every
/// data shard lies in a group that any `rows` members determine and that has `local_parity` more.
///
/// This is Lemma 1: d ≤ n − k + 1 − (⌈k/r⌉ − 1)·(δ − 1), where δ − 1 is the local parity. Every
/// code of this crate meets it; see [`Shape::distance`](crate::Shape::distance).
///
/// # Errors
/// [`Error::Parameter`] if no code has these parameters.
pub fn distance(
    shards: usize,
    data_shards: usize,
    rows: usize,
    local_parity: usize,
) -> Result<usize> {
    if !(1..=shards).contains(&data_shards) {
        let reason = format!("{data_shards} is not between 1 and the {shards} shards");
        return Err(Error::parameter("data shards", reason));
    }
    if rows == 0 {
        return Err(Error::parameter("rows", "a group needs at least 1"));
    }
    let groups = data_shards.div_ceil(rows);
    let parity = shards - data_shards;
    match groups.checked_mul(local_parity) {
        Some(local) if local <= parity => Ok(parity + 1 - (local - local_parity)),
        _ => Err(Error::parameter(
            "local parity",
            format!(
                "{local_parity} in each of {groups} groups is more than the {parity} parity shards"
            ),
        )),
    }
}
