//! The serialized form of a plan and of one helper's part in it (`docs/format.md`).
//!
//! It holds the code, the loss and the recipe, and no tables. The reader compiles the plan for its
//! own CPU and checks it against the encoder, so wrong bytes give an error and never a wrong plan.

use xxhash_rust::xxh64::xxh64;

use super::helper::Helper;
use super::plan::Plan;
use super::planner::{Candidate, baseline, costed_length};
use super::recipe::{Recipe, Variant};
use super::request::Request;
use crate::code::{Code, Descriptor, Loss};
use crate::cursor::Cursor;
use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"RACKPLAN";
const VERSION: u8 = 1;
/// In place of a helper's rack: the bytes are the whole plan's.
const WHOLE_PLAN: usize = 0xffff;

const READABLE: u8 = 0;
const LOST: u8 = 1;
const UNAVAILABLE: u8 = 2;

pub(super) struct Serialized {
    /// Everything that decides the messages.
    body: Vec<u8>,
    pub(super) id: u64,
    length: u64,
}

impl Serialized {
    pub(super) fn new(request: &Request, candidate: &Candidate) -> Self {
        let (descriptor, recipe) = (request.code.descriptor().to_bytes(), &candidate.recipe);
        let mut body = Vec::new();
        body.extend((descriptor.len() as u32).to_le_bytes());
        body.extend(descriptor);
        body.extend(request.shape.shard_ids().map(|shard| {
            if request.loss.wanted(shard.rack).contains(&shard.node) {
                LOST
            } else if request.loss.available(shard.rack).contains(&shard.node) {
                READABLE
            } else {
                UNAVAILABLE
            }
        }));
        body.push(recipe.variant as u8);
        for &number in std::iter::once(&recipe.helpers.len()).chain(&recipe.helpers) {
            body.extend((number as u16).to_le_bytes());
        }
        body.extend((recipe.data.len() as u32).to_le_bytes());
        body.extend(&recipe.data);
        Self {
            id: xxh64(&body, 0),
            body,
            length: candidate.length.unwrap_or(0),
        }
    }

    /// The same plan for a `code` that differs only in its unit, and so has as long a descriptor.
    pub(super) fn with_code(&self, code: &Code) -> Self {
        let (descriptor, mut body) = (code.descriptor().to_bytes(), self.body.clone());
        body[size_of::<u32>()..][..descriptor.len()].copy_from_slice(&descriptor);
        Self {
            id: xxh64(&body, 0),
            body,
            length: self.length,
        }
    }

    fn to_bytes(&self, rack: usize) -> Vec<u8> {
        let (rack, length) = ((rack as u16).to_le_bytes(), self.length.to_le_bytes());
        let mut bytes = [&MAGIC[..], &[VERSION], &rack, &length, &self.body].concat();
        bytes.extend(xxh64(&bytes, 0).to_le_bytes());
        bytes
    }
}

/// The plan, and the rack whose part the bytes are.
fn read(bytes: &[u8]) -> Result<(Plan, usize)> {
    let mut cursor = Cursor::new("plan", bytes);
    if cursor.bytes(MAGIC.len())? != MAGIC {
        return Err(cursor.malformed("it does not start as a plan does"));
    }
    let (covered, checksum) = bytes.split_at(bytes.len() - 8);
    if checksum != xxh64(covered, 0).to_le_bytes() {
        return Err(cursor.malformed("its checksum does not match"));
    }
    cursor.version(VERSION)?;
    let rack = cursor.number(2)?;
    let length = cursor.u64()?;
    let descriptor_len = cursor.number(4)?;
    let descriptor = Descriptor::from_bytes(cursor.bytes(descriptor_len)?)?;
    let shape = descriptor.shape();
    let mut loss = Loss::new();
    for (shard, &state) in shape.shard_ids().zip(cursor.bytes(shape.total_shards())?) {
        loss = match state {
            READABLE => loss,
            LOST => loss.and_shards([shard]),
            UNAVAILABLE => loss.unavailable_shards([shard]),
            _ => return Err(cursor.malformed(format!("shard {shard} has unknown state {state}"))),
        };
    }
    let number = cursor.number(1)?;
    let Some(&variant) = Variant::ALL
        .iter()
        .find(|&&variant| variant as usize == number)
    else {
        return Err(cursor.malformed(format!("variant {number} is unknown")));
    };
    let helpers = (0..cursor.number(2)?)
        .map(|_| cursor.number(2))
        .collect::<Result<_>>()?;
    let data_len = cursor.number(4)?;
    let data = cursor.bytes(data_len)?.to_vec();
    cursor.bytes(checksum.len())?;
    cursor.finish()?;

    let request = Request::new(
        &Code::from_descriptor(&descriptor)?,
        loss.resolve(shape)?,
        None,
    );
    let recipe = Recipe {
        variant,
        helpers,
        data,
    };
    let compile = || {
        let length = costed_length(&request, Some(length))?;
        let aggregate = baseline(&request, length)?.cost.cross_rack();
        let mut candidate = Candidate::new(&request, recipe, length)?;
        candidate.cost.aggregate = aggregate;
        Plan::compile(request, candidate)
    };
    match compile() {
        Ok(plan) => Ok((plan, rack)),
        Err(error @ Error::Malformed { .. }) => Err(error),
        Err(error) => Err(Error::malformed("plan", error)),
    }
}

impl Plan {
    /// The serialized form, with its code, a version and a checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.shared.serialized.to_bytes(WHOLE_PLAN)
    }

    /// The plan that [`to_bytes`](Self::to_bytes) wrote, on the
    /// [`default_backend`](crate::default_backend).
    ///
    /// # Errors
    /// [`Error::Malformed`], or [`Error::UnsupportedVersion`] for a later release's.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match read(bytes)? {
            (plan, WHOLE_PLAN) => Ok(plan),
            (_, rack) => Err(Error::malformed(
                "plan",
                format!("it is the part of rack {rack}, not a whole plan"),
            )),
        }
    }
}

impl Helper {
    /// The serialized form, for a coordinator to send to this rack.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.shared.serialized.to_bytes(self.rack())
    }

    /// The part that [`to_bytes`](Self::to_bytes) wrote.
    ///
    /// # Errors
    /// As [`Plan::from_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (plan, rack) = read(bytes)?;
        plan.helper(rack).cloned().ok_or_else(|| {
            Error::malformed(
                "plan",
                match rack {
                    WHOLE_PLAN => "it is a whole plan, not a helper's part".to_owned(),
                    _ => format!("rack {rack} has no part in it"),
                },
            )
        })
    }
}
