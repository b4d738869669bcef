//! The bytes of a helper's message: a header, then chunks with their checksums.
//!
//! A rebuild may have no shard to read, so the header holds all that a shard's header and trailer
//! do. One chunk covers the fewest blocks that the plan can work on at a time.

use std::ops::Range;

use super::envelope::{self, BadHeader, CHECKSUM_BYTES, MESSAGE_MAGIC, short};
use super::grid::runs;
use super::object::{Object, ObjectId};
use super::shard::{Identity, Trailer};
use super::stretch::Stretch;
use crate::{Helper, Plan};

const SCHEME_BYTES: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct MessageHeader {
    pub(crate) identity: Identity,
    pub(crate) trailer: Trailer,
    pub(crate) plan_id: u64,
    /// The scheme's name, padded with zeros. It serves to explain a plan id that differs.
    scheme: [u8; SCHEME_BYTES],
    pub(crate) sender: usize,
}

impl MessageHeader {
    pub(crate) fn new(object: &Object, plan: &Plan, sender: usize) -> Self {
        let name = plan.scheme().name().as_bytes();
        Self {
            identity: object.identity.clone(),
            trailer: object.trailer,
            plan_id: plan.id(),
            scheme: std::array::from_fn(|at| name.get(at).copied().unwrap_or(0)),
            sender,
        }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let fields = [
            &self.identity.id.0[..],
            &self.identity.block_bytes.to_le_bytes(),
            &short(self.sender),
            &self.trailer.length.to_le_bytes(),
            &self.trailer.checksum.to_le_bytes(),
            &self.plan_id.to_le_bytes(),
            &self.scheme,
        ];
        envelope::seal(MESSAGE_MAGIC, &fields, &self.identity.descriptor)
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, BadHeader> {
        let (version, mut fields) = envelope::unseal(MESSAGE_MAGIC, bytes)?;
        let (id, block_bytes, sender) = (
            ObjectId(fields.array()?),
            fields.number(4)? as u32,
            fields.number(2)?,
        );
        let (length, checksum) = (fields.u64()?, fields.u64()?);
        let (plan_id, scheme) = (fields.u64()?, fields.array()?);
        let identity = Identity {
            id,
            block_bytes,
            descriptor: envelope::descriptor(version, &fields)?,
        };
        Ok(Self {
            identity,
            trailer: Trailer { length, checksum },
            plan_id,
            scheme,
            sender,
        })
    }

    pub(crate) fn scheme(&self) -> String {
        let name = self.scheme.split(|&byte| byte == 0).next();
        name.unwrap_or_default().escape_ascii().to_string()
    }

    /// The checksum that follows a chunk, and holds only for this object, plan, sender and position.
    pub(crate) fn checksum(&self, chunk: &Chunk, bytes: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let (id, plan_id) = (&self.identity.id.0, self.plan_id.to_le_bytes());
        let position = chunk.position.to_le_bytes();
        envelope::checksum(&[id, &plan_id, &short(self.sender), &position, bytes])
    }
}

/// One checksummed piece of a message.
pub(crate) struct Chunk {
    pub(crate) position: u64,
    /// Its bytes, within the message for the whole run of blocks.
    pub(crate) bytes: Range<usize>,
}

/// The chunks of `helper`'s message for `stretch`, which starts at a multiple of `span`.
pub(crate) fn chunks(object: &Object, helper: &Helper, span: u64, stretch: &Stretch) -> Vec<Chunk> {
    let mut end = 0;
    let chunks = runs(stretch.stripes.clone(), span).map(|blocks| {
        let (Stretch { offset, length, .. }, start) = (object.stretch(blocks.clone()), end);
        end += helper.message_len_at(offset, length);
        Chunk {
            position: blocks.start / span,
            bytes: start..end,
        }
    });
    chunks.collect()
}
