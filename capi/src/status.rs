//! Error codes, the message of each thread's last failure, and the barrier against panics.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use rackcode::Error;

/// `RACKCODE_OK`, or one of the `RACKCODE_ERROR_` codes. Later releases may add codes.
pub type Status = i32;

/// The call succeeded.
pub const RACKCODE_OK: Status = 0;
/// A pointer that is needed is NULL.
pub const RACKCODE_ERROR_NULL: Status = 1;
/// An output shares memory with an input or with another output.
pub const RACKCODE_ERROR_OVERLAP: Status = 2;
/// A parameter is out of range, or names something that does not exist.
pub const RACKCODE_ERROR_PARAMETER: Status = 3;
/// The shape is past a limit, or the family has no code of that shape.
pub const RACKCODE_ERROR_SHAPE: Status = 4;
/// A list has the wrong number of entries, or too little room.
pub const RACKCODE_ERROR_COUNT: Status = 5;
/// A buffer has the wrong length, or an impossible one.
pub const RACKCODE_ERROR_LENGTH: Status = 6;
/// An offset or a length is not a multiple of the granularity or the alignment.
pub const RACKCODE_ERROR_MISALIGNED: Status = 7;
/// What survives does not determine what is wanted.
pub const RACKCODE_ERROR_UNRECOVERABLE: Status = 8;
/// The scheme that was forced does not apply to this code or loss.
pub const RACKCODE_ERROR_SCHEME: Status = 9;
/// Serialized bytes are damaged, or are not what they should be.
pub const RACKCODE_ERROR_MALFORMED: Status = 10;
/// Serialized bytes come from a later release.
pub const RACKCODE_ERROR_VERSION: Status = 11;
/// The back end is unknown, or this CPU lacks it.
pub const RACKCODE_ERROR_BACKEND: Status = 12;
/// A self-check failed or the library panicked: a fault in it or in the machine.
pub const RACKCODE_ERROR_INTERNAL: Status = 13;
/// A part of a progressive encode or rebuild was added twice.
pub const RACKCODE_ERROR_REPEATED: Status = 14;
/// A progressive encode or rebuild still lacks one of its parts.
pub const RACKCODE_ERROR_INCOMPLETE: Status = 15;

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

#[derive(Debug)]
pub(crate) struct Failure {
    status: Status,
    message: String,
}

impl Failure {
    pub fn new(status: Status, message: String) -> Self {
        Self { status, message }
    }
}

impl From<Error> for Failure {
    #[cold]
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Shape { .. } => RACKCODE_ERROR_SHAPE,
            Error::BufferCount { .. } => RACKCODE_ERROR_COUNT,
            Error::BufferLength { .. } => RACKCODE_ERROR_LENGTH,
            Error::Misaligned { .. } => RACKCODE_ERROR_MISALIGNED,
            Error::Unrecoverable { .. } => RACKCODE_ERROR_UNRECOVERABLE,
            Error::SchemeNotApplicable { .. } => RACKCODE_ERROR_SCHEME,
            Error::Malformed { .. } => RACKCODE_ERROR_MALFORMED,
            Error::UnsupportedVersion { .. } | Error::UnsupportedFeature { .. } => {
                RACKCODE_ERROR_VERSION
            }
            Error::Backend { .. } => RACKCODE_ERROR_BACKEND,
            Error::SelfCheck { .. } => RACKCODE_ERROR_INTERNAL,
            Error::Repeated { .. } => RACKCODE_ERROR_REPEATED,
            Error::Incomplete { .. } => RACKCODE_ERROR_INCOMPLETE,
            _ => RACKCODE_ERROR_PARAMETER,
        };
        Self::new(status, error.to_string())
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Runs the body of a C function, and turns its failure or its panic into a status and a message.
#[inline(always)]
pub(crate) fn guard(body: impl FnOnce() -> Result) -> Status {
    // A panic leaves nothing half changed to be seen later: handles are immutable, but for
    // options, whose fields are replaced whole, and progressive calls, which a panic ends.
    match catch_unwind(AssertUnwindSafe(|| {
        body().map_or_else(report, |()| RACKCODE_OK)
    })) {
        Ok(status) => status,
        Err(payload) => report_panic(payload),
    }
}

#[cold]
fn report_panic(payload: Box<dyn Any + Send>) -> Status {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| payload.downcast_ref::<&str>().copied());
    let message = format!("internal error: {}", text.unwrap_or("a panic"));
    report(Failure::new(RACKCODE_ERROR_INTERNAL, message))
}

/// Keeps the message of `failure` for this thread, and returns its status.
#[cold]
fn report(failure: Failure) -> Status {
    // A call from a thread's destructors may find the slot gone. The status still gets through.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(&failure.message)));
    failure.status
}

pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Why this thread's last failed call failed, or "" if none has. Never NULL. The string lasts
/// until another call fails on this thread, or the thread ends.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_last_error() -> *const c_char {
    let message = LAST_ERROR.try_with(|last| last.borrow().as_ptr());
    message.unwrap_or(c"".as_ptr())
}

/// The name of a status's constant, such as "RACKCODE_ERROR_NULL", or "unknown status". Never NULL.
/// The string is never freed.
#[unsafe(no_mangle)]
pub extern "C" fn rackcode_status_name(status: Status) -> *const c_char {
    let name = match status {
        RACKCODE_OK => c"RACKCODE_OK",
        RACKCODE_ERROR_NULL => c"RACKCODE_ERROR_NULL",
        RACKCODE_ERROR_OVERLAP => c"RACKCODE_ERROR_OVERLAP",
        RACKCODE_ERROR_PARAMETER => c"RACKCODE_ERROR_PARAMETER",
        RACKCODE_ERROR_SHAPE => c"RACKCODE_ERROR_SHAPE",
        RACKCODE_ERROR_COUNT => c"RACKCODE_ERROR_COUNT",
        RACKCODE_ERROR_LENGTH => c"RACKCODE_ERROR_LENGTH",
        RACKCODE_ERROR_MISALIGNED => c"RACKCODE_ERROR_MISALIGNED",
        RACKCODE_ERROR_UNRECOVERABLE => c"RACKCODE_ERROR_UNRECOVERABLE",
        RACKCODE_ERROR_SCHEME => c"RACKCODE_ERROR_SCHEME",
        RACKCODE_ERROR_MALFORMED => c"RACKCODE_ERROR_MALFORMED",
        RACKCODE_ERROR_VERSION => c"RACKCODE_ERROR_VERSION",
        RACKCODE_ERROR_BACKEND => c"RACKCODE_ERROR_BACKEND",
        RACKCODE_ERROR_INTERNAL => c"RACKCODE_ERROR_INTERNAL",
        RACKCODE_ERROR_REPEATED => c"RACKCODE_ERROR_REPEATED",
        RACKCODE_ERROR_INCOMPLETE => c"RACKCODE_ERROR_INCOMPLETE",
        _ => c"unknown status",
    };
    name.as_ptr()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn last_error() -> CString {
        LAST_ERROR.with_borrow(CString::clone)
    }

    #[test]
    fn a_panic_becomes_a_status_and_a_message_on_its_own_thread() {
        let index = 7;
        assert_eq!(guard(|| panic!("at\0{index}")), RACKCODE_ERROR_INTERNAL);
        assert_eq!(guard(|| Ok(())), RACKCODE_OK);
        assert_eq!(last_error().as_c_str(), c"internal error: at 7");
        assert!(std::thread::spawn(last_error).join().unwrap().is_empty());
    }
}
