//! A store with arbitrary damage gives the right bytes or an error. With fewer shards touched than
//! the distance, it gives the right bytes.
#![no_main]

use std::collections::BTreeSet;
use std::fs;
use std::io::Cursor;
use std::path::PathBuf;

use arbitrary::Arbitrary;
use libfuzzer_sys::fuzz_target;
use rackcode::store::{Existing, Message, RebuildOptions, RepairOptions, Store, fuzzing};
use rackcode::{Code, Family, Loss, ShardId};
use rackcode_fuzz::{CodeChoice, random};

#[derive(Arbitrary, Debug)]
struct Case<'a> {
    code: CodeChoice,
    /// For a coupled code: its unit, and the block size to aim for.
    grid: (u8, u8),
    length: u32,
    range: (u32, u32),
    /// A rack to rebuild from messages first, and a bit to flip in one of them.
    rebuild: Option<(u8, Option<(u8, u16)>)>,
    damage: Vec<(u8, Damage<'a>)>,
    /// Whether the absent shards are rebuilt with no scan, before the whole repair.
    missing_first: bool,
}

#[derive(Arbitrary, Debug)]
enum Damage<'a> {
    Delete,
    Flip(u32),
    Truncate(u32),
    Append(&'a [u8]),
    Overwrite(u32, &'a [u8]),
    /// A copy of another shard.
    Copy(u8),
    /// Bytes from elsewhere in a shard: from, to, and how many.
    Splice(u8, u32, u32, u16),
    /// The same shard of another object.
    Foreign,
}

struct Object {
    store: Store,
    file: Vec<u8>,
    paths: Vec<PathBuf>,
    shards: Vec<Vec<u8>>,
}

impl Object {
    fn new(code: &Code, block: usize, directory: PathBuf, file: Vec<u8>) -> Self {
        let store = fuzzing::with_block_target(Store::new(directory).expect("a store"), block);
        store
            .encode(code, &file[..], Existing::Refuse)
            .expect("an object");
        let paths = code
            .shape()
            .shard_ids()
            .map(|id| store.shard_location(id).into());
        let paths: Vec<PathBuf> = paths.collect();
        let shards = paths
            .iter()
            .map(|path| fs::read(path).expect("a shard"))
            .collect();
        Self {
            store,
            file,
            paths,
            shards,
        }
    }

    fn on_disk(&self) -> Vec<Option<Vec<u8>>> {
        self.paths.iter().map(|path| fs::read(path).ok()).collect()
    }

    fn is_whole(&self) -> bool {
        self.on_disk()
            .iter()
            .zip(&self.shards)
            .all(|(now, right)| now.as_ref() == Some(right))
    }

    fn harm(&self, index: usize, damage: &Damage<'_>, foreign: impl FnOnce() -> Vec<u8>) {
        let Ok(mut bytes) = fs::read(&self.paths[index]) else {
            return;
        };
        let other = |at: u8| &self.shards[usize::from(at) % self.shards.len()];
        let mut overwrite = |at: u32, new: &[u8]| {
            let start = at as usize % (bytes.len() + 1);
            bytes[start..]
                .iter_mut()
                .zip(new)
                .for_each(|(old, new)| *old = *new);
        };
        match *damage {
            Damage::Delete => return fs::remove_file(&self.paths[index]).expect("a removal"),
            Damage::Flip(bit) => {
                let at = bit as usize / 8 % (bytes.len() + 1);
                bytes
                    .get_mut(at)
                    .into_iter()
                    .for_each(|byte| *byte ^= 1 << (bit % 8));
            }
            Damage::Truncate(len) => bytes.truncate(len as usize % (bytes.len() + 1)),
            Damage::Append(more) => bytes.extend(more),
            Damage::Overwrite(at, new) => overwrite(at, new),
            Damage::Copy(source) => bytes.clone_from(other(source)),
            Damage::Splice(source, from, to, len) => {
                let rest = &other(source)[from as usize % other(source).len()..];
                overwrite(to, &rest[..rest.len().min(len.into())]);
            }
            Damage::Foreign => bytes = foreign(),
        }
        fs::write(&self.paths[index], bytes).expect("a write");
    }

    /// A rebuild from sound messages restores the rack, or as much of one as the shape can lose. One
    /// from a damaged message writes nothing.
    fn rebuild(&self, code: &Code, rack: usize, flip: Option<(u8, u16)>) {
        let size = code.shape().rack_size();
        let lost = size.min(code.shape().distance() - 1);
        let loss = Loss::shards((0..lost).map(|node| ShardId::new(rack, node)));
        let paths = &self.paths[rack * size..][..lost];
        paths
            .iter()
            .for_each(|path| fs::remove_file(path).expect("a removal"));
        let send = |helper: usize| {
            let mut message = Vec::new();
            self.store
                .helper(helper, &loss, &RebuildOptions::new(), &mut message)
                .expect("a message");
            message
        };
        let helpers = (0..code.shape().racks()).filter(|&helper| helper != rack);
        let sound: Vec<Vec<u8>> = helpers.map(send).collect();
        let rebuild = |messages: Vec<Vec<u8>>| {
            let read = |bytes| Message::reader("message", Cursor::new(bytes));
            self.store.rebuild(
                &loss,
                &RebuildOptions::new(),
                messages.into_iter().map(read).collect(),
            )
        };
        if let Some((which, at)) = flip {
            let mut messages = sound.clone();
            let message = &mut messages[usize::from(which) % sound.len()];
            let at = usize::from(at) % message.len();
            message[at] ^= 1;
            assert!(rebuild(messages).is_err() && !paths.iter().any(|path| path.exists()));
        }
        rebuild(sound).expect("a rebuild");
        assert!(self.is_whole());
    }
}

fuzz_target!(|case: Case<'_>| {
    let Some(code) = case.code.build(16) else {
        return;
    };
    let (unit, block) = (
        1 + usize::from(case.grid.0 % 12),
        1 + usize::from(case.grid.1 % 4),
    );
    // Files have up to five stripes, or three rounds of a coupled code.
    let (code, block, most) = match code.family() {
        Family::Coupled => (
            code.with_unit(unit).expect("a unit"),
            block,
            3 * code.layers() * unit,
        ),
        _ => (code.clone(), 1, 5 * code.layer_bytes().min(4096)),
    };
    let (shape, directory) = (code.shape(), tempfile::tempdir().expect("a directory"));
    let length = case.length as usize % (most * shape.data_shards());
    let object = Object::new(&code, block, directory.path().join("a"), random(length, 1));
    if let Some((rack, flip)) = case.rebuild {
        object.rebuild(&code, usize::from(rack) % shape.racks(), flip);
    }

    let (mut other, mut foreign) = (None, BTreeSet::new());
    for (index, damage) in &case.damage {
        let index = usize::from(*index) % shape.total_shards();
        // With enough shards to decode it, the other object would be a right answer too.
        if matches!(damage, Damage::Foreign) && foreign.len() + 1 >= shape.data_shards() {
            continue;
        }
        object.harm(index, damage, || {
            foreign.insert(index);
            let make = || Object::new(&code, block, directory.path().join("b"), random(length, 2));
            other.get_or_insert_with(make).shards[index].clone()
        });
    }
    let damaged = object.on_disk();
    let is_touched = |at: &usize| damaged[*at].as_ref() != Some(&object.shards[*at]);
    let touched: Vec<usize> = (0..damaged.len()).filter(is_touched).collect();
    let promised = touched.len() < shape.distance();

    let start = case.range.0 as usize % (length + 1);
    for range in [
        0..length,
        start..start + case.range.1 as usize % (length - start + 1),
    ] {
        let mut bytes = Vec::new();
        match object
            .store
            .decode(range.start as u64..range.end as u64, &mut bytes)
        {
            Ok(_) => assert!(bytes == object.file[range]),
            Err(error) => assert!(
                !promised && object.file[range].starts_with(&bytes),
                "{error}"
            ),
        }
    }
    let health = object.store.verify();
    if promised {
        let health = health.as_ref().expect("a verdict");
        let named = health.missing().iter().chain(health.damaged());
        let named: BTreeSet<usize> = named.map(|&id| shape.index(id).expect("a shard")).collect();
        assert!(health.is_recoverable() && Vec::from_iter(named) == touched);
    }
    let recoverable = health.is_ok_and(|health| health.is_recoverable());
    if case.missing_first && promised {
        let options = RepairOptions::new().only_missing(true);
        object.store.repair(&options).expect("a repair");
        let pairs = damaged.iter().zip(&object.shards);
        let expected = pairs.map(|(left, right)| left.as_ref().unwrap_or(right));
        assert!(object.on_disk().iter().flatten().eq(expected));
    }
    match object.store.repair(&RepairOptions::new()) {
        Ok(_) => assert!(object.is_whole()),
        Err(error) => assert!(!recoverable && object.on_disk() == damaged, "{error}"),
    }
});
