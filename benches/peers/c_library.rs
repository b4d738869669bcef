//! Encoding through the shared C library, as a C program does it.
//!
//! Cargo cannot make a benchmark depend on a shared library. So the first use builds `capi/` with
//! the release profile, as `capi/install.sh` does, and loads the result.

use std::env::consts::DLL_SUFFIX;
use std::ffi::{CStr, CString, c_char, c_void};
use std::process::{Command, Stdio};
use std::ptr::null_mut;
use std::sync::LazyLock;

use libloading::Library;
use rackcode::Code;
use serde_json::{Deserializer, Value};

use crate::race::Candidate;
use crate::stripes::Shard;

// These are the types that `rackcode.h` gives to the functions. A code is an opaque pointer.
type FromDescriptor = unsafe extern "C" fn(*const u8, usize, *mut *mut c_void) -> i32;
type WithBackend = unsafe extern "C" fn(*const c_void, *const c_char, *mut *mut c_void) -> i32;
type Encode = unsafe extern "C" fn(
    *const c_void,
    u64,
    *const Shard<'_>,
    usize,
    *const Shard<'_>,
    usize,
) -> i32;
type Free = unsafe extern "C" fn(*mut c_void);
type LastError = unsafe extern "C" fn() -> *const c_char;

static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    let build = Command::new(env!("CARGO"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["build", "--release", "--package", "rackcode-capi"])
        .arg("--message-format=json-render-diagnostics")
        .stderr(Stdio::inherit())
        .output()
        .expect("cargo can be started");
    assert!(
        build.status.success(),
        "cannot build the C library, which is only in a checkout of the repository"
    );
    let messages = Deserializer::from_slice(&build.stdout).into_iter::<Value>();
    let library = format!("rackcode_capi{DLL_SUFFIX}");
    let path = messages
        .flatten()
        .filter_map(|message| message["filenames"].as_array().cloned())
        .flatten()
        .find_map(|file| {
            file.as_str()
                .filter(|path| path.ends_with(&library))
                .map(String::from)
        })
        .expect("cargo names the library that it built");
    // SAFETY: the library runs no code of its own when it is loaded.
    unsafe { Library::new(path) }.expect("the C library can be loaded")
});

/// The library's function of this name. The library is never unloaded, so the pointer stays valid.
///
/// # Safety
/// `F` is the function's type.
unsafe fn function<F: Copy>(name: &str) -> F {
    // SAFETY: the caller's promise.
    *unsafe { LIBRARY.get(name.as_bytes()) }.expect("the C library has the function")
}

/// Panics with the library's message unless `status` is `RACKCODE_OK`.
fn check(status: i32) {
    if status != 0 {
        // SAFETY: the type is the header's, and the function always returns a C string.
        let message = unsafe { CStr::from_ptr(function::<LastError>("rackcode_last_error")()) };
        panic!("the C library failed: {}", message.to_string_lossy());
    }
}

/// A code that the C library made.
struct Handle(*mut c_void);

impl Handle {
    /// The same code as `code`, on the same back end.
    fn new(code: &Code) -> Self {
        let descriptor = code.descriptor().to_bytes();
        let backend = CString::new(code.backend().name()).expect("a name has no NUL");
        let (mut described, mut held) = (Self(null_mut()), Self(null_mut()));
        // SAFETY: the types are the header's, and every pointer is valid during its call.
        unsafe {
            let from_descriptor: FromDescriptor = function("rackcode_code_from_descriptor");
            let with_backend: WithBackend = function("rackcode_code_with_backend");
            check(from_descriptor(
                descriptor.as_ptr(),
                descriptor.len(),
                &mut described.0,
            ));
            check(with_backend(described.0, backend.as_ptr(), &mut held.0));
        }
        held
    }

    fn encode(&self, encode: Encode, data: &[Shard<'_>], parity: &mut [Shard<'_>]) {
        // SAFETY: the code is alive, a `Shard` has the layout of the header's buffers, and each
        // shard has sole use of its bytes.
        check(unsafe {
            encode(
                self.0,
                0,
                data.as_ptr(),
                data.len(),
                parity.as_ptr(),
                parity.len(),
            )
        });
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the type is the header's, and the pointer is NULL or a code that is not used again.
        unsafe { function::<Free>("rackcode_code_free")(self.0) }
    }
}

/// Encodes with `rackcode_encode`.
pub fn encoder<'w>(code: &Code) -> Candidate<'w> {
    let (handle, data) = (Handle::new(code), code.shape().data_shards());
    // SAFETY: the type is the header's.
    let encode: Encode = unsafe { function("rackcode_encode") };
    Candidate::each("rackcode's C library", move |stripe| {
        let (data, parity) = stripe.split(data);
        handle.encode(encode, data, parity);
    })
}
