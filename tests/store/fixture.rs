//! An encoded file in a temporary directory, and ways to harm it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rackcode::store::{Existing, Object, Repair, RepairOptions, Store};
use rackcode::{Code, Family, Shape, ShardId};
use tempfile::TempDir;

pub fn code(family: Family, [racks, data_racks, size, parity]: [usize; 4]) -> Code {
    let shape = Shape::new(racks, data_racks, size, parity).unwrap();
    Code::builder(shape).family(family).build().unwrap()
}

pub fn plain(shape: [usize; 4]) -> Code {
    code(Family::Plain, shape)
}

/// A coupled code with units of `unit` bytes.
pub fn coupled(shape: [usize; 4], unit: usize) -> Code {
    code(Family::Coupled, shape).with_unit(unit).unwrap()
}

pub fn default_code() -> Code {
    Code::new(Shape::default()).unwrap()
}

pub fn bytes(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

pub fn ids(pairs: &[(usize, usize)]) -> Vec<ShardId> {
    let ids = pairs.iter().map(|&(rack, node)| ShardId::new(rack, node));
    ids.collect()
}

/// A RAM disk if there is one, since these tests sync thousands of files.
pub fn scratch() -> TempDir {
    let dir = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir());
    dir.unwrap()
}

/// Every file under `root`, by its path from there.
pub fn snapshot(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(root).unwrap() {
        let (path, name) = entry
            .map(|e| (e.path(), PathBuf::from(e.file_name())))
            .unwrap();
        if path.is_dir() {
            let inside = snapshot(&path).into_iter();
            files.extend(inside.map(|(below, bytes)| (name.join(below), bytes)));
        } else {
            files.insert(name, fs::read(path).unwrap());
        }
    }
    files
}

pub fn decode(store: &Store) -> rackcode::store::Result<Vec<u8>> {
    let mut file = Vec::new();
    store.decode(.., &mut file).map(|_| file)
}

pub struct Fixture {
    pub dir: TempDir,
    pub store: Store,
    pub file: Vec<u8>,
    pub object: Object,
    pub originals: BTreeMap<PathBuf, Vec<u8>>,
}

impl Fixture {
    pub fn new(code: &Code, length: usize) -> Self {
        let (dir, file) = (scratch(), bytes(length as u64, length));
        let store = Store::new(dir.path()).unwrap();
        let object = store.encode(code, &file[..], Existing::Refuse).unwrap();
        Self {
            originals: snapshot(dir.path()),
            dir,
            store,
            file,
            object,
        }
    }

    pub fn path(&self, rack: usize, node: usize) -> PathBuf {
        self.store.shard_location(ShardId::new(rack, node)).into()
    }

    pub fn edit(&self, rack: usize, node: usize, edit: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = fs::read(self.path(rack, node)).unwrap();
        edit(&mut bytes);
        fs::write(self.path(rack, node), bytes).unwrap();
    }

    /// Where a block starts in a shard file.
    pub fn block_at(&self, block: usize) -> usize {
        let header = 48 + self.object.code().descriptor().to_bytes().len();
        header + block * (self.object.block_bytes() + 8)
    }

    pub fn spoil_block(&self, rack: usize, node: usize, block: usize) {
        self.edit(rack, node, |bytes| bytes[self.block_at(block)] ^= 0x10);
    }

    pub fn lose(&self, rack: usize, node: usize) {
        fs::remove_file(self.path(rack, node)).unwrap();
    }

    pub fn lose_rack(&self, rack: usize) {
        fs::remove_dir_all(self.path(rack, 0).parent().unwrap()).unwrap();
    }

    pub fn snapshot(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        snapshot(self.dir.path())
    }

    #[track_caller]
    pub fn assert_decodes(&self) {
        assert!(decode(&self.store).unwrap() == self.file, "wrong bytes");
    }

    #[track_caller]
    pub fn assert_restored(&self) {
        assert!(self.snapshot() == self.originals, "not as it was written");
    }

    /// Decodes around the damage, and then mends it.
    #[track_caller]
    pub fn assert_recovers(&self) -> Repair {
        self.assert_decodes();
        let report = self.store.repair(&RepairOptions::new()).unwrap();
        self.assert_restored();
        report
    }
}
