//! A temporary store, and what the demo does to it.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use rackcode::ShardId;
use rackcode::store::Store;
use tempfile::TempDir;

use crate::failure::{Failure, Result};
use crate::output::Console;

/// Its files are removed when it is dropped.
pub struct Scratch {
    pub store: Store,
    _directory: TempDir,
}

impl Scratch {
    pub fn new(console: &Console) -> Result<Self> {
        let directory = tempfile::Builder::new()
            .prefix("rackcode-demo-")
            .tempdir()
            .map_err(|cause| Failure::failed(format!("cannot make a temporary store: {cause}")))?;
        Ok(Self {
            store: console.watch(Store::new(directory.path())?),
            _directory: directory,
        })
    }

    pub fn delete(&self, shards: &[ShardId]) -> Result<()> {
        shards.iter().try_for_each(|&shard| {
            let path = PathBuf::from(self.store.shard_location(shard));
            fs::remove_file(&path).map_err(|cause| cannot("delete", &path, &cause))
        })
    }

    pub fn decode_and_compare(&self, file: &Path, length: u64) -> Result<()> {
        let mut comparison = Comparison {
            original: File::open(file).map_err(|cause| cannot("read", file, &cause))?,
            expected: Vec::new(),
        };
        let decoded = self.store.decode(.., &mut comparison)?;
        if decoded.bytes() != length || !decoded.bypassed().is_empty() {
            return Err(Failure::failed("the repaired store is not whole"));
        }
        Ok(())
    }
}

/// Takes the decoded bytes, and fails at the first that is not the original's.
struct Comparison {
    original: File,
    expected: Vec<u8>,
}

impl Write for Comparison {
    fn write(&mut self, decoded: &[u8]) -> io::Result<usize> {
        self.expected.resize(decoded.len(), 0);
        self.original.read_exact(&mut self.expected)?;
        if self.expected != decoded {
            return Err(io::Error::other(
                "the decoded bytes differ from the original file",
            ));
        }
        Ok(decoded.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn cannot(verb: &str, path: &Path, cause: &io::Error) -> Failure {
    Failure::failed(format!("cannot {verb} {}: {cause}", path.display()))
}
