//! Reads little-endian fields from untrusted bytes.

use crate::error::{Error, Result};

pub(crate) struct Reader<'a> {
    what: &'static str,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    /// `what` names the thing being read, in errors.
    pub(crate) fn new(what: &'static str, bytes: &'a [u8]) -> Self {
        Self { what, rest: bytes }
    }

    pub(crate) fn malformed(&self, reason: impl ToString) -> Error {
        Error::Malformed {
            what: self.what,
            reason: reason.to_string(),
        }
    }

    pub(crate) fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        let Some((bytes, rest)) = self.rest.split_at_checked(count) else {
            let missing = count - self.rest.len();
            return Err(self.malformed(format!("it ends at least {missing} bytes early")));
        };
        self.rest = rest;
        Ok(bytes)
    }

    /// An unsigned number of `width` bytes, at most 4.
    pub(crate) fn number(&mut self, width: usize) -> Result<usize> {
        let bytes = self.bytes(width)?.iter().rev();
        Ok(bytes.fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    /// Reads a version byte, which must be from 1 to `supported`.
    pub(crate) fn version(&mut self, supported: u8) -> Result<()> {
        match self.bytes(1)?[0] {
            0 => Err(self.malformed("there is no format version 0")),
            found if found > supported => Err(Error::UnsupportedVersion {
                what: self.what,
                found: found.into(),
                supported: supported.into(),
            }),
            _ => Ok(()),
        }
    }

    pub(crate) fn finish(self) -> Result<()> {
        match self.rest.len() {
            0 => Ok(()),
            extra => Err(self.malformed(format!("{extra} bytes follow its end"))),
        }
    }
}
