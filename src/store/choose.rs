//! Decides which object a store holds, when its files belong to several.
//!
//! An encode stages and syncs all its shards before it renames the first. So an object with shards
//! under both kinds of name is complete and is the newest, and one with staged shards alone was
//! never committed. Otherwise the object is the one that can be decoded, and two are an error.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::error::{Error, Result};
use super::format::{Identity, TRAILER_BYTES, Trailer};
use super::object::{Object, check_block_bytes};
use super::survey::{ShardFile, Survey};
use crate::{Code, Loss, Shape, ShardId};

/// How far back from the end a trailer is looked for, when every shard has been extended.
const TRAILER_SEARCH: usize = 128 << 10;

/// The object that a store holds.
pub(super) struct Choice {
    pub(super) object: Object,
    /// Its complete shards that are still under their staging names.
    pub(super) staged: Vec<ShardId>,
    /// Whether any of its shards has its final name.
    pub(super) is_committed: bool,
    /// Whether its shards are enough, going by their headers.
    pub(super) is_decodable: bool,
}

/// The files that share one identity.
struct Candidate<'a> {
    identity: &'a Identity,
    shape: Shape,
    files: Vec<&'a ShardFile>,
    settled: Vec<ShardId>,
    staged: Vec<ShardId>,
    /// Its code, if its shards are enough to decode.
    decodes_with: Option<Code>,
}

impl Candidate<'_> {
    fn has(&self, shard: ShardId) -> bool {
        self.settled.binary_search(&shard).is_ok() || self.staged.binary_search(&shard).is_ok()
    }

    fn count_within(&self, shape: Shape) -> usize {
        shape.shard_ids().filter(|&shard| self.has(shard)).count()
    }

    fn is_interrupted(&self) -> bool {
        !self.settled.is_empty() && !self.staged.is_empty()
    }
}

impl Survey<'_> {
    /// The object to work on. In a survey of some racks, it is the one with the most shards there.
    pub(super) fn choose(&self) -> Result<Choice> {
        let mut candidates = self.candidates();
        for candidate in &mut candidates {
            candidate.decodes_with = self.decodes(candidate)?;
        }
        candidates.sort_by_key(|c| {
            let (is_committed, decodes) = (!c.settled.is_empty(), c.decodes_with.is_some());
            let count = c.count_within(c.shape);
            Reverse((decodes, c.is_interrupted(), is_committed, count))
        });
        if let [first, second, ..] = &candidates[..]
            && second.decodes_with.is_some()
            && !second.settled.is_empty()
            && first.is_interrupted() == second.is_interrupted()
        {
            return Err(Error::TwoObjects {
                ids: [first, second].map(|c| c.identity.id),
                paths: [first, second].map(|c| c.files[0].path.clone()),
            });
        }
        // A few strays of a narrow code may be decodable. That does not make them the contents of
        // a store whose places mostly hold another object, even one that has lost too much.
        if let Some(first) = candidates.first()
            && first.decodes_with.is_some()
            && first.staged.is_empty()
            && let Some(owner) = candidates.iter().position(|other| {
                !other.settled.is_empty()
                    && other.count_within(first.shape) > first.count_within(first.shape)
            })
        {
            candidates[..=owner].rotate_right(1);
        }
        for candidate in candidates {
            let code = match candidate.decodes_with.clone() {
                Some(code) => Some(code),
                None => self.code(candidate.identity)?.ok(),
            };
            if let Some(code) = code {
                return Ok(Choice {
                    object: self.complete(&candidate, code)?,
                    is_committed: !candidate.settled.is_empty(),
                    is_decodable: candidate.decodes_with.is_some(),
                    staged: candidate.staged,
                });
            }
        }
        Err(self.nothing_found()?)
    }

    fn candidates(&self) -> Vec<Candidate<'_>> {
        let mut found: Vec<Candidate<'_>> = Vec::new();
        for (&shard, place) in &self.places {
            for (probe, is_staged) in [(&place.settled, false), (&place.staged, true)] {
                let (Some(file), Some(header)) = (probe.file(), probe.header()) else {
                    continue;
                };
                let Ok(descriptor) = &self.descriptors[&header.identity.descriptor] else {
                    continue;
                };
                if is_staged && file.trailer.is_err() {
                    continue;
                }
                let known = found.iter().position(|c| *c.identity == header.identity);
                let index = known.unwrap_or_else(|| {
                    found.push(Candidate {
                        identity: &header.identity,
                        shape: descriptor.shape(),
                        files: Vec::new(),
                        settled: Vec::new(),
                        staged: Vec::new(),
                        decodes_with: None,
                    });
                    found.len() - 1
                });
                let candidate = &mut found[index];
                candidate.files.push(file);
                match header.shard == shard && candidate.shape.index(shard).is_ok() {
                    true if is_staged => candidate.staged.push(shard),
                    true => candidate.settled.push(shard),
                    false => {}
                }
            }
        }
        found
    }

    /// The code in a header, or what is wrong with that header.
    fn code(&self, identity: &Identity) -> Result<Result<Code, String>> {
        let descriptor = self.descriptors[&identity.descriptor].as_ref();
        match descriptor
            .map_err(Clone::clone)
            .and_then(Code::from_descriptor)
        {
            Ok(code) => Ok(check_block_bytes(&code, identity.block_bytes).map(|()| code)),
            Err(cause @ crate::Error::Backend { .. }) => Err(cause.into()),
            Err(cause) => Ok(Err(cause.to_string())),
        }
    }

    fn decodes(&self, candidate: &Candidate<'_>) -> Result<Option<Code>> {
        let shape = candidate.shape;
        if self.racks.is_some() || candidate.count_within(shape) < shape.data_shards() {
            return Ok(None);
        }
        let Ok(code) = self.code(candidate.identity)? else {
            return Ok(None);
        };
        let gone: Vec<_> = shape.shard_ids().filter(|&s| !candidate.has(s)).collect();
        let decodes = gone.is_empty() || code.is_recoverable(&Loss::shards(gone))?;
        Ok(decodes.then_some(code))
    }

    /// Adds the length and the checksum. A trailer counts only where its own length puts it, so
    /// no file can claim more than it holds.
    fn complete(&self, candidate: &Candidate<'_>, code: Code) -> Result<Object> {
        let ending_at = |trailer: Trailer, end: u64| {
            let object = Object::new(candidate.identity.clone(), code.clone(), trailer);
            object.ok().filter(|object| object.shard_bytes() == end)
        };
        let mut votes = BTreeMap::new();
        for file in &candidate.files {
            if let Ok(trailer) = file.trailer {
                *votes.entry((trailer, file.source.size())).or_insert(0) += 1;
            }
        }
        let mut votes: Vec<_> = votes.into_iter().collect();
        votes.sort_by_key(|&(_, count)| Reverse(count));
        let mut ends = votes.into_iter().map(|(end, _)| end);
        let buried = || {
            candidate
                .files
                .iter()
                .flat_map(|&file| trailers_within(file))
        };
        let object = (ends.find_map(|(trailer, end)| ending_at(trailer, end)))
            .or_else(|| buried().find_map(|(trailer, end)| ending_at(trailer, end)));
        object.ok_or_else(|| match (self.outage(|_| true), ends_claim(candidate)) {
            (Some(outage), _) => outage.into(),
            (None, Some(reason)) => self.no_object(Some(reason)),
            (None, None) => Error::NoTrailer {
                id: candidate.identity.id,
            },
        })
    }

    fn nothing_found(&self) -> Result<Error> {
        if let Some(outage) = self.outage(|_| true) {
            return Ok(outage.into());
        }
        for (&shard, place) in &self.places {
            let reason = match (place.settled.defect(), place.settled.header()) {
                (Some(defect), _) => Some(defect.to_string()),
                (None, Some(header)) => {
                    (self.code(&header.identity)?.err()).map(|why| format!("bad header: {why}"))
                }
                (None, None) => None,
            };
            if let Some(reason) = reason {
                let path = self.store.shard_location(shard);
                return Ok(self.no_object(Some(format!("{}: {reason}", path.display()))));
            }
        }
        let unfinished = self.staged().next();
        let unfinished = unfinished.map(|_| "an encode has begun and not finished".to_owned());
        let failure = self.listing_failure.as_ref().map(Error::to_string);
        let racks = self.racks.as_ref();
        let scope = racks.map(|racks| format!("there is none in racks {racks:?}"));
        Ok(self.no_object(failure.or(unfinished).or(scope)))
    }

    fn no_object(&self, reason: Option<String>) -> Error {
        let location = self.store.template.location().to_owned();
        Error::NoObject { location, reason }
    }
}

/// Describes an intact trailer that does not fit its file.
fn ends_claim(candidate: &Candidate<'_>) -> Option<String> {
    candidate.files.iter().find_map(|file| {
        let length = file.trailer.as_ref().ok()?.length;
        let (path, size) = (file.path.display(), file.source.size());
        Some(format!(
            "{path} claims a file of {length} bytes, which does not fit its size of {size}"
        ))
    })
}

/// The trailers near the end of a file, each with the offset where it ends.
fn trailers_within(file: &ShardFile) -> Vec<(Trailer, u64)> {
    let start = file.source.size().saturating_sub(TRAILER_SEARCH as u64);
    let (Ok(header), Ok(tail)) = (&file.header, file.source.bytes_at(start, TRAILER_SEARCH)) else {
        return Vec::new();
    };
    let windows = tail
        .windows(TRAILER_BYTES)
        .zip(start + TRAILER_BYTES as u64..);
    let trailers = windows.filter_map(|(bytes, end)| Some((Trailer::parse(bytes, header)?, end)));
    trailers.collect()
}
