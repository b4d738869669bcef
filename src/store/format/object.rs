//! An object, and where its bytes lie.
//!
//! The file is cut into stripes of k [columns](super::grid), one for each data shard in order. What
//! is left at the end makes a last stripe of shorter columns, padded with zeros.

use std::fmt;
use std::ops::Range;

use super::envelope::CHECKSUM_BYTES;
use super::grid::{Grid, Layout, payload_bytes};
use super::shard::{Identity, TRAILER_BYTES, Trailer};
use crate::Code;
use crate::store::error::{Error, Result};

/// The limit that a trailer is held to.
const MAX_LENGTH: u64 = 1 << 60;

/// The random name that an object gets when it is encoded. It is shown as 32 hex digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(pub(crate) [u8; 16]);

impl ObjectId {
    pub(crate) fn random() -> Result<Self> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes)
            .map_err(|cause| std::io::Error::other(cause.to_string()))
            .map_err(Error::io("read", "the system's random numbers"))?;
        Ok(Self(bytes))
    }
}

impl fmt::Display for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

impl fmt::Debug for ObjectId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A stored file: its code and its metadata, as any one of its shards gives them.
#[derive(Clone, Debug)]
pub struct Object {
    pub(crate) identity: Identity,
    pub(crate) trailer: Trailer,
    pub(crate) layout: Layout,
    code: Code,
}

impl Object {
    /// The object that a header and a trailer describe, or why there can be none.
    pub(crate) fn new(identity: Identity, code: Code, trailer: Trailer) -> Result<Self, String> {
        let grid = Grid::new(&code, identity.block_bytes)?;
        if trailer.length > MAX_LENGTH {
            let length = trailer.length;
            return Err(format!(
                "a length of {length} bytes is past the limit of {MAX_LENGTH}"
            ));
        }
        let payload = payload_bytes(&code, trailer.length);
        Ok(Self {
            identity,
            trailer,
            layout: Layout { grid, payload },
            code,
        })
    }

    /// The object's name. Encoding the same file again makes another object.
    pub fn id(&self) -> ObjectId {
        self.identity.id
    }

    /// The code that it is stored in.
    pub fn code(&self) -> &Code {
        &self.code
    }

    /// The version of the format that its shards and messages have.
    pub fn format_version(&self) -> u32 {
        self.code.descriptor().format_version()
    }

    /// The file's length in bytes.
    pub fn length(&self) -> u64 {
        self.trailer.length
    }

    /// The CRC-64/NVME of the whole file.
    pub fn checksum(&self) -> u64 {
        self.trailer.checksum
    }

    /// The coded bytes in each shard, without its header, checksums and trailer.
    pub fn payload_bytes(&self) -> u64 {
        self.layout.payload
    }

    /// The payload bytes under one checksum. A shard's last block may be shorter, and in a coupled
    /// code the last of each unit in the last round.
    pub fn block_bytes(&self) -> usize {
        self.identity.block_bytes as usize
    }

    /// The size of each shard file.
    pub fn shard_bytes(&self) -> u64 {
        let checksums = self.layout.blocks() * CHECKSUM_BYTES as u64;
        self.identity.header_bytes() + self.payload_bytes() + checksums + TRAILER_BYTES as u64
    }

    /// The payload of this many shards, for a progress report.
    pub(crate) fn total_payload(&self, shards: usize) -> u64 {
        self.payload_bytes().saturating_mul(shards as u64)
    }

    /// A shard's bytes in a full stripe.
    pub(crate) fn column_bytes(&self) -> usize {
        self.layout.grid.column_bytes()
    }

    /// The file's bytes in a full stripe.
    pub(crate) fn stripe_bytes(&self) -> u64 {
        (self.column_bytes() * self.code.shape().data_shards()) as u64
    }

    pub(crate) fn stripes(&self) -> u64 {
        self.layout.stripes()
    }

    /// [`Layout::extent`].
    pub(crate) fn extent(&self, stripes: &Range<u64>) -> (u64, usize) {
        self.layout.extent(stripes)
    }

    /// Where the blocks at `positions` lie in a shard file, with their checksums.
    pub(crate) fn file_range(&self, positions: &Range<u64>) -> Range<u64> {
        let (header, payload) = (self.identity.header_bytes(), self.layout.covered(positions));
        let checksums = |blocks: u64| blocks * CHECKSUM_BYTES as u64;
        header + payload.start + checksums(positions.start)
            ..header + payload.end + checksums(positions.end)
    }

    /// [`Grid::batch`].
    pub(crate) fn batch(&self, budget: usize, shards: usize, span: u64) -> u64 {
        self.layout.grid.batch(budget, shards, span)
    }
}
