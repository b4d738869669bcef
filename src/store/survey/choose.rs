//! Decides which object a store holds, when its files belong to several.
//!
//! An encode stages and syncs all its shards before it renames the first. So an object with shards
//! under both kinds of name is complete and is the newest, and one with staged shards alone was
//! never committed. Otherwise the object is the one that can be decoded, and two are an error.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::Survey;
use super::found::ShardFile;
use crate::store::error::{Error, Result, name_racks};
use crate::store::format::grid::Grid;
use crate::store::format::object::{Object, ObjectId};
use crate::store::format::shard::{Identity, TRAILER_BYTES, Trailer};
use crate::store::{Notice, Store};
use crate::{Code, Loss, Shape, ShardId};

/// How far back from the end a trailer is looked for, when every shard has been extended.
const TRAILER_SEARCH: usize = 128 << 10;

/// The object that a store holds.
pub(crate) struct Chosen {
    pub(crate) object: Object,
    /// Its complete shards that are still under their staging names.
    pub(crate) staged: Vec<ShardId>,
    /// Whether any of its shards has its final name.
    pub(crate) is_committed: bool,
    /// Whether its shards are enough, going by their headers.
    pub(crate) is_decodable: bool,
}

/// The files that share one identity.
struct Contender<'a> {
    identity: &'a Identity,
    shape: Shape,
    files: Vec<&'a ShardFile>,
    settled: Vec<ShardId>,
    staged: Vec<ShardId>,
    /// Its shards under final names that lie in another's place, or have only a trailer to show.
    strays: BTreeSet<ShardId>,
    /// Each trailer found, with the size of its file.
    ends: Vec<(Trailer, u64)>,
    /// Its code, if its shards are enough to decode.
    decodes_with: Option<Code>,
}

impl Contender<'_> {
    fn has(&self, shard: ShardId) -> bool {
        self.settled.binary_search(&shard).is_ok()
            || self.staged.binary_search(&shard).is_ok()
            || self.strays.contains(&shard)
    }

    fn is_committed(&self) -> bool {
        !self.settled.is_empty() || !self.strays.is_empty()
    }

    fn count_within(&self, shape: Shape) -> usize {
        shape.shard_ids().filter(|&shard| self.has(shard)).count()
    }

    fn is_interrupted(&self) -> bool {
        !self.settled.is_empty() && !self.staged.is_empty()
    }

    /// Whether an interrupted encode was putting this object in the place of `old`. It would have
    /// reached every rack of its shape, so a rack that holds `old` alone was written since.
    fn was_replacing(&self, old: &Self) -> bool {
        let reached = |rack: usize| {
            (0..self.shape.rack_size()).any(|node| self.has(ShardId::new(rack, node)))
        };
        let racks = old.settled.iter().map(|shard| shard.rack);
        self.is_interrupted()
            && !old.is_interrupted()
            && racks.filter(|&rack| rack < self.shape.racks()).all(reached)
    }
}

impl Survey<'_> {
    /// The object to work on. In a survey of some racks, it is the one with the most shards there.
    pub(crate) fn choose(&self) -> Result<Chosen> {
        let mut contenders = self.contenders();
        for contender in &mut contenders {
            contender.decodes_with = self.decodes(contender)?;
        }
        contenders.sort_by_key(|c| {
            let (is_committed, decodes) = (c.is_committed(), c.decodes_with.is_some());
            let count = c.count_within(c.shape);
            Reverse((decodes, c.is_interrupted(), is_committed, count))
        });
        if let [first, others @ ..] = &contenders[..] {
            self.require_no_rival(first, others)?;
        }
        // A few strays of a narrow code may be decodable. That does not make them the contents of
        // a store whose places mostly hold another object, even one that has lost too much.
        if let Some(first) = contenders.first()
            && first.decodes_with.is_some()
            && first.staged.is_empty()
            && let Some(owner) = contenders.iter().position(|other| {
                other.is_committed()
                    && other.count_within(first.shape) > first.count_within(first.shape)
            })
        {
            contenders[..=owner].rotate_right(1);
        }
        for contender in contenders {
            let code = match contender.decodes_with.clone() {
                Some(code) => Some(code),
                None => self.code(contender.identity)?.ok(),
            };
            if let Some(code) = code {
                return Ok(Chosen {
                    object: self.complete(&contender, code)?,
                    is_committed: contender.is_committed(),
                    is_decodable: contender.decodes_with.is_some(),
                    staged: self.safe_to_rename(&contender),
                });
            }
        }
        Err(self.nothing_found()?)
    }

    /// Fails if `first` can be decoded, and so can another object that it was not replacing.
    fn require_no_rival(&self, first: &Contender<'_>, others: &[Contender<'_>]) -> Result<()> {
        if self.look.racks.is_some() || !first.is_committed() {
            return Ok(());
        }
        for other in others.iter().filter(|other| !first.was_replacing(other)) {
            let is_committed = other.is_committed() || other.staged.is_empty();
            if is_committed && first.decodes_with.is_some() && other.decodes_with.is_some() {
                return Err(Error::TwoObjects {
                    ids: [first, other].map(|c| c.identity.id),
                    paths: [first, other].map(|c| c.files[0].path.clone()),
                });
            }
        }
        Ok(())
    }

    /// Its staged shards, less those whose rename would destroy the only copy of another shard.
    fn safe_to_rename(&self, contender: &Contender<'_>) -> Vec<ShardId> {
        let mut staged = contender.staged.clone();
        let endangers = |shard: &ShardId, staged: &[ShardId]| {
            self.places[shard].settled.header().is_some_and(|header| {
                header.identity == *contender.identity
                    && !contender.settled.contains(&header.shard)
                    && !staged.contains(&header.shard)
            })
        };
        while let Some(at) = staged.iter().position(|shard| endangers(shard, &staged)) {
            staged.remove(at);
        }
        staged
    }

    /// Tells the caller of other objects' shards, which a repair would replace. Those that an
    /// unfinished encode was replacing are no news.
    pub(crate) fn warn_of_others(&self, chosen: &Chosen) {
        let mut others = BTreeMap::<ObjectId, Vec<ShardId>>::new();
        let shape = chosen.object.code().shape();
        for (&shard, place) in self.places.iter().filter(|_| chosen.staged.is_empty()) {
            if let Some(header) = place.settled.header()
                && header.identity.id != chosen.object.id()
                && (header.shard == shard || shape.index(shard).is_ok())
            {
                others.entry(header.identity.id).or_default().push(shard);
            }
        }
        for (object, shards) in others {
            self.store().notify(Notice::OtherObject { object, shards });
        }
    }

    fn store(&self) -> &Store {
        &self.call.store
    }

    fn contenders(&self) -> Vec<Contender<'_>> {
        let mut found: Vec<Contender<'_>> = Vec::new();
        for (&shard, place) in &self.places {
            for (name, is_staged) in [(&place.settled, false), (&place.staged, true)] {
                let (Some(file), Some(header)) = (name.file(), name.header()) else {
                    continue;
                };
                let Ok(descriptor) = &self.descriptors[&header.identity.descriptor] else {
                    continue;
                };
                if is_staged && file.trailer().is_none() {
                    continue;
                }
                let known = found.iter().position(|c| *c.identity == header.identity);
                let index = known.unwrap_or_else(|| {
                    found.push(Contender {
                        identity: &header.identity,
                        shape: descriptor.shape(),
                        files: Vec::new(),
                        settled: Vec::new(),
                        staged: Vec::new(),
                        strays: BTreeSet::new(),
                        ends: Vec::new(),
                        decodes_with: None,
                    });
                    found.len() - 1
                });
                let contender = &mut found[index];
                contender.files.push(file);
                contender
                    .ends
                    .extend(file.trailer().map(|trailer| (trailer, file.source.size())));
                match header.shard == shard && contender.shape.index(shard).is_ok() {
                    true if is_staged => contender.staged.push(shard),
                    true => contender.settled.push(shard),
                    false => {}
                }
            }
        }
        found
            .iter_mut()
            .for_each(|contender| self.add_strays(contender));
        found
    }

    fn add_strays(&self, contender: &mut Contender<'_>) {
        let (mut misplaced, mut inside, mut outside) = (Vec::new(), 0, 0);
        let is_in_shape = |shard: ShardId| contender.shape.index(shard).is_ok();
        for (&shard, place) in &self.places {
            let Some(file) = place.settled.file() else {
                continue;
            };
            match &file.header {
                Ok(header) if header.identity == *contender.identity => {
                    *(if is_in_shape(shard) {
                        &mut inside
                    } else {
                        &mut outside
                    }) += 1;
                    misplaced.extend(Some(header.shard).filter(|&s| s != shard && is_in_shape(s)));
                }
                Err(_) if is_in_shape(shard) => {
                    if let Some(trailer) = file.trailer_as(contender.identity.id, shard) {
                        contender.strays.insert(shard);
                        contender.ends.push((trailer, file.source.size()));
                    }
                }
                _ => {}
            }
        }
        // An object that lies mostly outside its own shape is that of a neighbouring store.
        if inside >= outside {
            contender.strays.extend(misplaced);
        }
    }

    /// The code in a header, or what is wrong with that header.
    fn code(&self, identity: &Identity) -> Result<Result<Code, String>> {
        let descriptor = self.descriptors[&identity.descriptor].as_ref();
        match descriptor
            .map_err(Clone::clone)
            .and_then(Code::from_descriptor)
        {
            Ok(code) => Ok(Grid::new(&code, identity.block_bytes).map(|_| code)),
            Err(cause @ crate::Error::Backend { .. }) => Err(cause.into()),
            Err(cause) => Ok(Err(cause.to_string())),
        }
    }

    /// The contender's code, if its shards are enough to decode.
    fn decodes(&self, contender: &Contender<'_>) -> Result<Option<Code>> {
        let shape = contender.shape;
        let gone: Vec<_> = shape
            .shard_ids()
            .filter(|&shard| !contender.has(shard))
            .collect();
        if self.look.racks.is_some() || gone.len() > shape.parity_shards() {
            return Ok(None);
        }
        let Ok(code) = self.code(contender.identity)? else {
            return Ok(None);
        };
        let decodes = gone.is_empty() || code.is_recoverable(&Loss::shards(gone))?;
        Ok(decodes.then_some(code))
    }

    /// Adds the length and the checksum. A trailer counts only where its own length puts it, so
    /// no file can claim more than it holds.
    fn complete(&self, contender: &Contender<'_>, code: Code) -> Result<Object> {
        let ending_at = |trailer: Trailer, end: u64| {
            let object = Object::new(contender.identity.clone(), code.clone(), trailer);
            object.ok().filter(|object| object.shard_bytes() == end)
        };
        let mut votes = BTreeMap::new();
        for &end in &contender.ends {
            *votes.entry(end).or_insert(0) += 1;
        }
        let mut votes: Vec<_> = votes.into_iter().collect();
        votes.sort_by_key(|&(_, count)| Reverse(count));
        let mut ends = votes.into_iter().map(|(end, _)| end);
        let buried = || {
            contender
                .files
                .iter()
                .flat_map(|&file| trailers_within(file))
        };
        let object = (ends.find_map(|(trailer, end)| ending_at(trailer, end)))
            .or_else(|| buried().find_map(|(trailer, end)| ending_at(trailer, end)));
        object.ok_or_else(|| match (self.doubt(), ends_claim(contender)) {
            (Some(outage), _) => outage.into(),
            (None, Some(reason)) => self.no_object(Some(reason)),
            (None, None) => Error::NoTrailer {
                id: contender.identity.id,
            },
        })
    }

    /// Why there is no object, as far as that can be told.
    pub(crate) fn nothing_found(&self) -> Result<Error> {
        if let Some(outage) = self.doubt() {
            return Ok(outage.into());
        }
        self.require_not_a_shard()?;
        for (&shard, place) in &self.places {
            let reason = match (place.settled.defect(), place.settled.header()) {
                (Some(defect), _) => Some(defect.to_string()),
                (None, Some(header)) => {
                    (self.code(&header.identity)?.err()).map(|why| format!("bad header: {why}"))
                }
                (None, None) => None,
            };
            if let Some(reason) = reason {
                let path = self.store().shard_location(shard);
                return Ok(self.no_object(Some(format!("{}: {reason}", path.display()))));
            }
        }
        let unfinished = self.staged().next();
        let unfinished =
            unfinished.map(|_| "an encode has begun and not finished; run it again".to_owned());
        let failure = self.listing_failure.as_ref().map(Error::to_string);
        let racks = self.look.racks.as_ref();
        let scope = match racks {
            Some(racks) => format!("there is none in {}", name_racks(racks)),
            None => format!(
                "the first would be {}",
                self.store().shard_location(ShardId::new(0, 0)).display()
            ),
        };
        let mistake = self.store().template.mistake(&*self.store().volume);
        Ok(self.no_object(failure.or(unfinished).or(mistake).or(Some(scope))))
    }

    /// Fails if the location is one shard's file, and not a store.
    pub(crate) fn require_not_a_shard(&self) -> Result<()> {
        match self.is_vacant().then(|| Survey::of_one_file(self.call)).flatten() {
            Some(_) => Err(self.store().template.refuse(
                "it is a shard, which only `inspect` reads alone; name the store's directory, or a template with {rack} and {node}",
            )),
            None => Ok(()),
        }
    }

    fn no_object(&self, reason: Option<String>) -> Error {
        let location = self.store().template.location().to_owned();
        Error::NoObject { location, reason }
    }
}

/// Describes an intact trailer that does not fit its file.
fn ends_claim(contender: &Contender<'_>) -> Option<String> {
    contender.files.iter().find_map(|file| {
        let length = file.trailer()?.length;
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
    let trailers = windows.filter_map(|(bytes, end)| {
        Some((
            Trailer::parse(bytes, header.identity.id, header.shard)?,
            end,
        ))
    });
    trailers.collect()
}
