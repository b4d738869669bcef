//! Losses as text. What is printed parses back to the same value.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{Loss, Place};
use crate::error::{Error, Result};
use crate::shape::{Shape, ShardId};

const NOTHING: &str = "nothing";
const FORMS: &str =
    "give racks like 2 or 2-3,5, or nodes like 2:0,3 or 2:0-3, with ; between the two";

/// Places with `;` between them. A place is racks, like `2,3`, or nodes of a rack, like `2:0,3`.
/// Those after the word `unavailable` are not to be rebuilt. An empty loss is `nothing`.
impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (unavailable, lost) = self
            .places
            .split_at(self.places.partition_point(|place| !place.is_lost));
        let (mut all, mut unavailable) = (words(lost), words(unavailable));
        if let Some(first) = unavailable.first_mut() {
            first.insert_str(0, "unavailable ");
        }
        all.append(&mut unavailable);
        match all.is_empty() {
            true => f.pad(NOTHING),
            false => f.pad(&all.join("; ")),
        }
    }
}

/// The whole racks among `places` as one word, and then a word for the nodes of each rack.
fn words(places: &[Place]) -> Vec<String> {
    let is_one_word =
        |a: &Place, b: &Place| !b.is_shard || (a.is_shard && a.first.rack == b.first.rack);
    let word = |places: &[Place]| {
        let list = |number: fn(ShardId) -> usize| {
            Vec::from_iter(places.iter().map(|place| number(place.first).to_string())).join(",")
        };
        match places[0].is_shard {
            true => format!("{}:{}", places[0].first.rack, list(|id| id.node)),
            false => list(|id| id.rack),
        }
    };
    places.chunk_by(is_one_word).map(word).collect()
}

/// Also takes spaces, ranges like `2-3`, a list of shards like `2:0,3:1`, and the word `lost` to end
/// the unavailable places.
impl FromStr for Loss {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (mut places, mut is_lost) = (BTreeSet::new(), true);
        let text = text.to_ascii_lowercase();
        if text.trim() == NOTHING {
            return Ok(Self::new());
        }
        for mut place in text.split(';').map(str::trim) {
            for (word, means_lost) in [("lost", true), ("unavailable", false)] {
                if let Some(rest) = place.strip_prefix(word) {
                    (place, is_lost) = (rest.trim_start(), means_lost);
                }
            }
            add(place, is_lost, &mut places)
                .map_err(|fault| Error::parameter("loss", format!("{place:?} {fault}: {FORMS}")))?;
        }
        Ok(Self {
            places: places.into_iter().collect(),
        })
    }
}

fn add(place: &str, is_lost: bool, places: &mut BTreeSet<Place>) -> Result<(), String> {
    // The racks whose nodes are being listed.
    let mut owners: Option<RangeInclusive<usize>> = None;
    for (at, mut item) in place.split(',').enumerate() {
        if let Some((before, after)) = item.split_once(':') {
            if at > 0 && owners.is_none() {
                return Err("could mean whole racks or nodes of each".to_owned());
            }
            (owners, item) = (Some(range(before, Shape::MAX_SHARDS)?), after);
        }
        match owners.clone() {
            None => places
                .extend(range(item, Shape::MAX_SHARDS)?.map(|rack| Place::rack(is_lost, rack))),
            Some(owners) => {
                let nodes = range(item, Shape::MAX_RACK_SIZE)?;
                for rack in owners {
                    let shards = nodes.clone().map(|node| ShardId::new(rack, node));
                    places.extend(shards.map(|shard| Place::shard(is_lost, shard)));
                }
            }
        }
    }
    Ok(())
}

/// A number, or a range of them below `limit`.
fn range(text: &str, limit: usize) -> Result<RangeInclusive<usize>, String> {
    let number = |text: &str| {
        let text = text.trim();
        text.parse::<usize>()
            .map_err(|_| format!("has {text:?} in place of a number"))
    };
    let Some((first, last)) = text.split_once('-') else {
        return number(text).map(|only| only..=only);
    };
    match (number(first)?, number(last)?) {
        (first, last) if first > last => Err("has a range that runs backwards".to_owned()),
        (_, last) if last >= limit => Err(format!("has a range past the limit of {}", limit - 1)),
        (first, last) => Ok(first..=last),
    }
}
