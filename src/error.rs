//! The library's error type.

use crate::shape::{Shape, ShardId};

/// The result of a fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call was refused. Arguments are checked before any output is written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The shape is past a limit, or its family has no code of that shape.
    #[error("{reason}; the nearest shape that works is {nearest}")]
    #[non_exhaustive]
    Shape {
        /// The limit, and by how much it is missed.
        reason: String,
        /// A shape close to the one asked for that can be had.
        nearest: Shape,
    },
    /// A parameter is out of range, or contradicts another.
    #[error("invalid {name}: {reason}")]
    #[non_exhaustive]
    Parameter {
        /// Which parameter.
        name: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// A shard that the shape does not have.
    #[error("there is no shard {shard}: racks count from 0 to {} and nodes from 0 to {}", shape.racks() - 1, shape.rack_size() - 1)]
    #[non_exhaustive]
    NoSuchShard {
        /// The shard named.
        shard: ShardId,
        /// The shape that lacks it.
        shape: Shape,
    },
    /// The wrong number of buffers.
    #[error("expected {expected} {what}, got {actual}")]
    #[non_exhaustive]
    BufferCount {
        /// What the buffers hold.
        what: &'static str,
        /// How many the call takes.
        expected: usize,
        /// How many it was given.
        actual: usize,
    },
    /// A buffer of the wrong length.
    #[error("buffer {index} of the {what} holds {actual} bytes, expected {expected}")]
    #[non_exhaustive]
    BufferLength {
        /// What the buffers hold.
        what: &'static str,
        /// The buffer's position in its list.
        index: usize,
        /// The length that it must have.
        expected: usize,
        /// The length that it has.
        actual: usize,
    },
    /// An offset or a length that is not a multiple of what the code or plan needs.
    #[error("{what} {value} is not a multiple of {multiple}")]
    #[non_exhaustive]
    Misaligned {
        /// "offset" or "length".
        what: &'static str,
        /// The value given.
        value: u64,
        /// What it must be a multiple of.
        multiple: usize,
    },
    /// What survives does not determine what is wanted.
    #[error(
        "too much is lost: rack {rack} has {has} of the {needs} shards it needs, and the surviving racks cannot supply the rest ({missing} of {total} shards are gone)"
    )]
    #[non_exhaustive]
    Unrecoverable {
        /// A rack with a wanted shard that cannot be computed.
        rack: usize,
        /// The shards left in that rack.
        has: usize,
        /// The shards that a rack needs to repair itself.
        needs: usize,
        /// The shards lost or unavailable in all racks.
        missing: usize,
        /// The shards in a stripe.
        total: usize,
    },
    /// A forced repair scheme does not apply to this code or loss.
    #[error("scheme {scheme} does not apply: {reason}")]
    #[non_exhaustive]
    SchemeNotApplicable {
        /// The scheme's name.
        scheme: &'static str,
        /// The condition that fails.
        reason: String,
    },
    /// A part of a progressive encode or rebuild was given twice.
    #[error("{what} {index} was added twice")]
    #[non_exhaustive]
    Repeated {
        /// The kind of part.
        what: &'static str,
        /// The data shard's index, or the helper's rack.
        index: usize,
    },
    /// A progressive encode or rebuild was finished without one of its parts.
    #[error("{what} {index} was never added")]
    #[non_exhaustive]
    Incomplete {
        /// The kind of part.
        what: &'static str,
        /// The data shard's index, or the helper's rack.
        index: usize,
    },
    /// Serialized bytes that are damaged, or are not what they should be.
    #[error("malformed {what}: {reason}")]
    #[non_exhaustive]
    Malformed {
        /// What was being read.
        what: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// Serialized bytes from a later release.
    #[error("{what} has format version {found}, and this release reads up to version {supported}")]
    #[non_exhaustive]
    UnsupportedVersion {
        /// What was being read.
        what: &'static str,
        /// The version that it declares.
        found: u32,
        /// The newest version that this release reads.
        supported: u32,
    },
    /// Intact serialized bytes that use something which a later release added.
    #[error("{what} needs a later release: {reason}")]
    #[non_exhaustive]
    UnsupportedFeature {
        /// What was being read.
        what: &'static str,
        /// What this release lacks.
        reason: String,
    },
    /// A back end that is unknown, or that this CPU lacks.
    #[error("{reason}")]
    #[non_exhaustive]
    Backend {
        /// The name asked for, and the names that work here.
        reason: String,
    },
    /// A plan or a back end failed its check against a known codeword.
    #[error("self-check failed: {reason}")]
    #[non_exhaustive]
    SelfCheck {
        /// What gave the wrong answer.
        reason: String,
    },
}

impl Error {
    pub(crate) fn parameter(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Parameter {
            name,
            reason: reason.into(),
        }
    }

    pub(crate) fn malformed(what: &'static str, reason: impl ToString) -> Self {
        Self::Malformed {
            what,
            reason: reason.to_string(),
        }
    }

    pub(crate) fn self_check(reason: impl Into<String>) -> Self {
        Self::SelfCheck {
            reason: reason.into(),
        }
    }

    /// The kernels refuse only what this crate should never ask of them.
    pub(crate) fn kernel(error: rackcode_kernels::Error) -> Self {
        Self::self_check(error.to_string())
    }

    #[inline]
    pub(crate) fn check_count(what: &'static str, expected: usize, actual: usize) -> Result<()> {
        if expected == actual {
            return Ok(());
        }
        Err(Self::BufferCount {
            what,
            expected,
            actual,
        })
    }

    #[inline]
    pub(crate) fn check_len(
        what: &'static str,
        index: usize,
        expected: usize,
        actual: usize,
    ) -> Result<()> {
        if expected == actual {
            return Ok(());
        }
        Err(Self::BufferLength {
            what,
            index,
            expected,
            actual,
        })
    }

    /// The one of `choices` that is called `name`, or an error that lists them.
    pub(crate) fn choose<T: Copy>(
        what: &'static str,
        name: &str,
        choices: &[T],
        name_of: fn(T) -> &'static str,
    ) -> Result<T> {
        let found = choices
            .iter()
            .copied()
            .find(|&choice| name_of(choice).eq_ignore_ascii_case(name));
        found.ok_or_else(|| {
            let names: Vec<&str> = choices.iter().copied().map(name_of).collect();
            Self::parameter(what, format!("{name:?} is not one of {}", names.join(", ")))
        })
    }
}
