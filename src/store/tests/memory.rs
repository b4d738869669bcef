//! A volume in memory that fails on cue, and knows what a loss of power would keep.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind, IoSlice, IoSliceMut};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use crate::store::volume::{Check, Fault, Lock, Sink, Source, Volume, hold, parent, read_fully};

/// What happens at the chosen operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mishap {
    /// It fails, and the next ones work.
    Error,
    /// It fails, and so does everything after it that needs space.
    DiskFull,
    /// Neither it nor anything after it happens.
    Kill,
    /// As `Kill`, and some of what was not synced is undone.
    PowerLoss,
}

#[derive(Clone)]
enum Entry {
    Directory,
    File(usize),
}

#[derive(Clone, Default)]
struct Inode {
    bytes: Vec<u8>,
    is_synced: bool,
}

/// Names that change together.
type Change = Vec<(PathBuf, Option<Entry>)>;

#[derive(Clone, Default)]
pub(super) struct State {
    is_remote: bool,
    inodes: Vec<Inode>,
    names: BTreeMap<PathBuf, Entry>,
    durable: BTreeMap<PathBuf, Entry>,
    unsynced: Vec<Change>,
    locked: BTreeSet<PathBuf>,
    pub(super) operations: usize,
    pub(super) changes: usize,
    pub(super) cue: Option<(usize, Mishap)>,
    /// Every path that was opened or listed.
    pub(super) touched: BTreeSet<PathBuf>,
    /// Bytes of a file that cannot be read.
    pub(super) bad_sectors: Vec<(PathBuf, Range<u64>)>,
    pub(super) patience: Option<Duration>,
    /// Files whose reads from these offsets do not return while they are listed here.
    pub(super) hanging: Vec<(PathBuf, Range<u64>)>,
    /// How long every read takes, and how many have waited at once.
    pub(super) delay: Duration,
    waiting: usize,
    pub(super) most_waiting: usize,
    pub(super) keeps_locks: bool,
    /// The names that take over when a path is opened.
    future: Option<(PathBuf, BTreeMap<PathBuf, Entry>)>,
}

fn apply(names: &mut BTreeMap<PathBuf, Entry>, change: &Change) {
    for (path, entry) in change {
        match entry {
            Some(entry) => names.insert(path.clone(), entry.clone()),
            None => names.remove(path),
        };
    }
}

impl State {
    fn is_dead(&self) -> bool {
        matches!(self.cue, Some((at, Mishap::Kill | Mishap::PowerLoss)) if self.operations > at)
    }

    fn step(&mut self, needs_space: bool) -> io::Result<()> {
        self.operations += 1;
        match self.cue {
            _ if self.is_dead() => Err(io::Error::other("killed")),
            Some((at, Mishap::Error)) if self.operations == at + 1 => Err(io::Error::other("EIO")),
            Some((at, Mishap::DiskFull)) if self.operations > at && needs_space => {
                Err(ErrorKind::StorageFull.into())
            }
            _ => Ok(()),
        }
    }

    fn read_step(&mut self) -> Result<(), Fault> {
        self.step(false).map_err(|cause| match self.is_remote {
            true => Fault::Outage(cause),
            false => Fault::Unreadable(cause),
        })
    }

    fn change(&mut self, change: Change) {
        self.changes += 1;
        apply(&mut self.names, &change);
        match self.is_remote {
            true => apply(&mut self.durable, &change),
            false => self.unsynced.push(change),
        }
    }

    fn inode(&self, path: &Path) -> io::Result<usize> {
        match self.names.get(path) {
            Some(&Entry::File(inode)) => Ok(inode),
            _ => Err(ErrorKind::NotFound.into()),
        }
    }

    fn new_inode(&mut self) -> usize {
        self.inodes.push(Inode::default());
        self.inodes.len() - 1
    }

    /// Shows the files of `earlier` until `path` is opened.
    pub(super) fn rewind_until(&mut self, earlier: &Self, path: PathBuf) {
        self.future = Some((
            path,
            std::mem::replace(&mut self.names, earlier.names.clone()),
        ));
    }

    pub(super) fn sync_everything(&mut self) {
        self.unsynced.clear();
        self.durable = self.names.clone();
    }

    /// Keeps any of the changes that were not synced, and leaves holes in files that were not.
    pub(super) fn lose_power(&mut self, random: &mut fastrand::Rng) {
        let kept = random.u8(0..4);
        for change in std::mem::take(&mut self.unsynced) {
            if random.u8(0..3) < kept {
                apply(&mut self.durable, &change);
            }
        }
        let durable = self.durable.clone();
        let has_parents = |path: &Path| {
            let mut above = path
                .ancestors()
                .skip(1)
                .filter(|dir| dir.parent().is_some());
            self.is_remote || above.all(|dir| durable.contains_key(dir))
        };
        self.durable.retain(|path, _| has_parents(path));
        self.names = self.durable.clone();
        for inode in self.inodes.iter_mut().filter(|inode| !inode.is_synced) {
            let length = inode.bytes.len();
            inode.bytes[length / 4..length * 3 / 4].fill(0);
            inode.is_synced = true;
        }
    }

    pub(super) fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let bytes = |path: &PathBuf| Some(self.inodes[self.inode(path).ok()?].bytes.clone());
        let files = self.names.keys();
        files
            .filter_map(|path| Some((path.clone(), bytes(path)?)))
            .collect()
    }

    pub(super) fn edit(&mut self, path: &Path, edit: impl FnOnce(&mut Vec<u8>)) {
        let inode = self.inode(path).unwrap();
        edit(&mut self.inodes[inode].bytes);
    }

    pub(super) fn remove_tree(&mut self, root: &Path) {
        self.names.retain(|path, _| !path.starts_with(root));
        self.durable.retain(|path, _| !path.starts_with(root));
    }
}

#[derive(Clone)]
pub(super) struct Memory(Arc<Mutex<State>>);

impl Memory {
    pub(super) fn new(is_remote: bool) -> Self {
        Self(Arc::new(Mutex::new(State {
            is_remote,
            ..State::default()
        })))
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        hold(&self.0)
    }

    /// A copy, as the next process finds it.
    pub(super) fn fork(&self) -> Self {
        let mut state = self.state().clone();
        (state.cue, state.operations, state.changes) = (None, 0, 0);
        state.locked.clear();
        state.touched.clear();
        Self(Arc::new(Mutex::new(state)))
    }

    fn file(&self, path: &Path, inode: usize, size: usize) -> Box<File> {
        Box::new(File {
            memory: self.clone(),
            path: path.to_owned(),
            inode,
            size: size as u64,
        })
    }
}

impl Volume for Memory {
    fn list(&self, directory: &Path, _prefix: &OsStr) -> io::Result<Option<Vec<OsString>>> {
        let mut state = self.state();
        state.step(false)?;
        state.touched.insert(directory.to_owned());
        let inside = state.names.keys().filter(|p| p.parent() == Some(directory));
        Ok(Some(
            inside.map(|p| p.file_name().unwrap().to_owned()).collect(),
        ))
    }

    fn open(&self, path: &Path) -> Result<Box<dyn Source>, Fault> {
        let mut state = self.state();
        state.touched.insert(path.to_owned());
        if let Some((_, names)) = state.future.take_if(|(cue, _)| cue == path) {
            state.names = names;
        }
        // A name that is not there has no sectors to fail.
        let inode = state.inode(path).map_err(|_| Fault::Missing)?;
        state.read_step()?;
        Ok(self.file(path, inode, state.inodes[inode].bytes.len()))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn Sink>> {
        let mut state = self.state();
        state.step(true)?;
        let inode = state.new_inode();
        if !state.is_remote {
            if state.names.contains_key(path) {
                return Err(ErrorKind::AlreadyExists.into());
            }
            assert!(state.names.contains_key(parent(path)));
            state.change(vec![(path.to_owned(), Some(Entry::File(inode)))]);
        }
        Ok(self.file(path, inode, 0))
    }

    fn rename(&self, from: &Path, to: &Path, _go_on: Check<'_>) -> io::Result<()> {
        let mut state = self.state();
        state.step(true)?;
        let added = (to.to_owned(), Some(Entry::File(state.inode(from)?)));
        if state.is_remote {
            state.change(vec![added.clone()]);
            state.step(false)?;
        }
        state.change(vec![added, (from.to_owned(), None)]);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut state = self.state();
        if state.names.contains_key(path) {
            state.step(false)?;
            state.change(vec![(path.to_owned(), None)]);
        }
        Ok(())
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        let mut state = self.state();
        if state.is_remote {
            return Ok(());
        }
        state.step(false)?;
        if let Ok(inode) = state.inode(path) {
            state.inodes[inode].is_synced = true;
        }
        for change in std::mem::take(&mut state.unsynced) {
            match parent(&change[0].0) == path {
                true => apply(&mut state.durable, &change),
                false => state.unsynced.push(change),
            }
        }
        Ok(())
    }

    fn make_directory(&self, directory: &Path, made: &mut Vec<PathBuf>) -> io::Result<()> {
        let mut state = self.state();
        let chain = directory.ancestors().filter(|dir| dir.parent().is_some());
        for directory in Vec::from_iter(chain).into_iter().rev() {
            if !state.is_remote && !state.names.contains_key(directory) {
                state.step(true)?;
                state.change(vec![(directory.to_owned(), Some(Entry::Directory))]);
                made.push(directory.to_owned());
            }
        }
        Ok(())
    }

    fn prune(&self, directory: &Path) {
        let mut state = self.state();
        if !state.is_dead() && !state.names.keys().any(|path| parent(path) == directory) {
            state.change(vec![(directory.to_owned(), None)]);
        }
    }

    fn lock(&self, path: &Path) -> io::Result<Option<Box<dyn Lock>>> {
        let mut state = self.state();
        state.step(true)?;
        if !state.locked.insert(path.to_owned()) {
            return Ok(None);
        }
        let inode = state.new_inode();
        state.change(vec![(path.to_owned(), Some(Entry::File(inode)))]);
        Ok(Some(Box::new(Locked(self.clone(), path.to_owned()))))
    }

    fn is_remote(&self) -> bool {
        self.state().is_remote
    }

    /// Without it, one thread does every operation, in the same order in each run.
    fn patience(&self) -> Option<Duration> {
        self.state().patience
    }

    fn batch_bytes(&self) -> usize {
        100_000
    }
}

struct File {
    memory: Memory,
    path: PathBuf,
    inode: usize,
    size: u64,
}

impl Source for File {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffers: &mut [IoSliceMut<'_>]) -> Result<usize, Fault> {
        let mut state = self.memory.state();
        state.waiting += 1;
        state.most_waiting = state.most_waiting.max(state.waiting);
        let mut delay = state.delay;
        while !delay.is_zero()
            || state
                .hanging
                .iter()
                .any(|(path, offsets)| *path == self.path && offsets.contains(&offset))
        {
            drop(state);
            std::thread::sleep(std::mem::take(&mut delay).max(Duration::from_millis(5)));
            state = self.memory.state();
        }
        state.waiting -= 1;
        state.read_step()?;
        let end = offset + buffers.iter().map(|b| b.len() as u64).sum::<u64>();
        let mut sectors = state.bad_sectors.iter();
        if sectors.any(|(path, bad)| *path == self.path && bad.start < end && offset < bad.end) {
            return Err(Fault::Unreadable(io::Error::other("bad sector")));
        }
        let bytes = state.inodes[self.inode].bytes.get(offset as usize..);
        read_fully(&mut bytes.unwrap_or_default(), buffers).map_err(Fault::Unreadable)
    }
}

impl Sink for File {
    fn append(&mut self, buffers: &mut [IoSlice<'_>]) -> io::Result<()> {
        let mut state = self.memory.state();
        let mut bytes: Vec<u8> = buffers.iter().flat_map(|b| b.iter().copied()).collect();
        let was_dead = state.is_dead();
        let result = state.step(true);
        if result.is_err() {
            bytes.truncate(if was_dead { 0 } else { bytes.len() / 2 });
        }
        state.inodes[self.inode].bytes.extend(bytes);
        result
    }

    fn finish(self: Box<Self>) -> io::Result<()> {
        let mut state = self.memory.state();
        state.step(true)?;
        state.inodes[self.inode].is_synced = true;
        if state.is_remote {
            state.change(vec![(self.path.clone(), Some(Entry::File(self.inode)))]);
        }
        Ok(())
    }
}

struct Locked(Memory, PathBuf);

impl Lock for Locked {
    fn release(self: Box<Self>) -> io::Result<()> {
        let fails = self.0.state().keeps_locks;
        match fails {
            true => Err(io::Error::other("refused")),
            false => Ok(()),
        }
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.locked.remove(&self.1);
        state.operations += 1;
        if !state.is_dead() {
            state.change(vec![(self.1.clone(), None)]);
        }
    }
}
