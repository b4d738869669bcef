//! Why a command stopped, and the exit codes that say so.

use std::process::ExitCode;

use rackcode::store::{self, ErrorKind};
use serde_json::{Value, json};

pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// How a command ended. The numbers are the exit codes, which scripts rely on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Failed = 1,
    Usage = 2,
    Damaged = 3,
    Unrecoverable = 4,
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}

/// A command that could not do its job.
#[derive(Debug)]
pub struct Failure {
    pub kind: ErrorKind,
    pub message: String,
}

impl Failure {
    pub fn failed(message: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::Failed,
            message: message.into(),
        }
    }

    pub fn usage(message: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::Usage,
            message: message.into(),
        }
    }

    pub fn status(&self) -> Status {
        self.classify().1
    }

    pub fn to_json(&self) -> Value {
        let (kind, status) = self.classify();
        json!({ "error": { "kind": kind, "message": self.message, "exit_code": status as u8 } })
    }

    fn classify(&self) -> (&'static str, Status) {
        match self.kind {
            // The reader took what it wanted, as `head` does.
            ErrorKind::Closed => ("closed", Status::Done),
            ErrorKind::Exists => ("exists", Status::Failed),
            ErrorKind::Outage => ("outage", Status::Failed),
            ErrorKind::Busy => ("busy", Status::Failed),
            ErrorKind::Usage => ("usage", Status::Usage),
            ErrorKind::Unrecoverable => ("unrecoverable", Status::Unrecoverable),
            _ => ("failed", Status::Failed),
        }
    }
}

impl From<store::Error> for Failure {
    fn from(error: store::Error) -> Self {
        let kind = error.kind();
        let message = match kind {
            _ if matches!(error, store::Error::Lost { .. }) => {
                format!("{error}; `rackcode verify` says what is wrong with each shard")
            }
            ErrorKind::Exists => format!("{error}; use --force to replace it"),
            _ => error.to_string(),
        };
        Self { kind, message }
    }
}

impl From<rackcode::Error> for Failure {
    fn from(error: rackcode::Error) -> Self {
        store::Error::from(error).into()
    }
}
