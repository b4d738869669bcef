//! Threads with the least stack that the library promises to work on. An overflow ends the process.

use std::hint::black_box;
use std::thread::{Builder, JoinHandle};

const STACK_BYTES: usize = 64 << 10;

/// Runs `body` on a small thread, and waits for it.
pub fn run(body: impl FnOnce() + Send + 'static) {
    spawn(body).join().unwrap();
}

/// A rayon pool of small threads.
pub fn pool() -> rayon::ThreadPool {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(3);
    let builder = builder.spawn_handler(|worker| {
        spawn(|| worker.run());
        Ok(())
    });
    builder.build().unwrap()
}

fn spawn(body: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    let name = std::thread::current().name().unwrap_or("small").to_owned();
    let builder = Builder::new().name(name).stack_size(STACK_BYTES);
    // Rust and the C library may give more than is asked for, so the thread uses up the excess.
    let start = || {
        descend(
            stack_floor().map_or(usize::MAX, |floor| floor + STACK_BYTES),
            Box::new(body),
        )
    };
    builder.spawn(start).unwrap()
}

/// The lowest address of this thread's stack, on a system that tells.
fn stack_floor() -> Option<usize> {
    let maps = std::fs::read_to_string("/proc/self/maps").ok()?;
    let here = (&raw const maps).addr();
    let start = |line: &str| usize::from_str_radix(line.split('-').next()?, 16).ok();
    maps.lines()
        .filter_map(start)
        .filter(|&start| start <= here)
        .max()
}

/// Calls `body` once the stack has grown down to `address`.
#[inline(never)]
fn descend(address: usize, body: Box<dyn FnOnce()>) {
    let padding = [0_u8; 512];
    match black_box(&padding).as_ptr().addr() > address {
        true => descend(address, body),
        false => body(),
    }
    black_box(&padding);
}
