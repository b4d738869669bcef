//! Lists of the caller's buffers, made without allocating and in little stack.
//!
//! Lists of up to 256 buffers lie on the stack. A task with more owns a pair of lists on the heap,
//! which runs borrow in turn. Only a run that finds every pair taken by other threads allocates, and
//! it leaves its pair for the next.

use std::sync::{Arc, Mutex, PoisonError};

use super::operand::Signature;
use super::task::Task;
use crate::error::Result;

/// Lists of up to this many buffers lie in the frame of the call that needs them.
const SHORT: usize = 32;
/// The most buffers in a list on the stack.
const LONG: usize = 256;

/// What a task does with one buffer of a list that the caller gives, such as a whole stripe.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Input,
    Output,
    Unused,
}

impl Role {
    /// The roles of `count` buffers, from the positions of the `inputs` and the `outputs`.
    pub(crate) fn list(
        count: usize,
        inputs: impl IntoIterator<Item = usize>,
        outputs: impl IntoIterator<Item = usize>,
    ) -> Arc<[Self]> {
        let mut roles = vec![Self::Unused; count];
        inputs.into_iter().for_each(|at| roles[at] = Self::Input);
        outputs.into_iter().for_each(|at| roles[at] = Self::Output);
        roles.into()
    }
}

/// What a list holds until it is filled.
trait Entry: Sized {
    const EMPTY: Self;
}

impl Entry for &[u8] {
    const EMPTY: Self = &[];
}

impl Entry for &mut [u8] {
    const EMPTY: Self = no_bytes();
}

/// A constant cannot borrow mutably itself.
const fn no_bytes<'a>() -> &'a mut [u8] {
    &mut []
}

/// Declares `$list`, of `$len` entries, up to [`SHORT`]. Safe code must write all of an array before
/// it lends any of it, so this takes the smallest of a few arrays that has room.
macro_rules! short_list {
    ($list:ident, $len:ident) => {
        let (mut four, mut ten, mut sixteen, mut most);
        let $list = if $len <= 4 {
            four = [Entry::EMPTY; 4];
            &mut four[..$len]
        } else if $len <= 10 {
            ten = [Entry::EMPTY; 10];
            &mut ten[..$len]
        } else if $len <= 16 {
            sixteen = [Entry::EMPTY; 16];
            &mut sixteen[..$len]
        } else {
            most = [Entry::EMPTY; SHORT];
            &mut most[..$len]
        };
    };
}

impl Task {
    /// Calls `body` with a list of so many `inputs` and a list of so many `outputs`, for it to fill.
    #[inline]
    pub(crate) fn with_lists<'a>(
        &self,
        inputs: usize,
        outputs: usize,
        body: impl FnOnce(&mut [&'a [u8]], &mut [&'a mut [u8]]) -> Result<()>,
    ) -> Result<()> {
        if inputs <= SHORT && outputs <= SHORT {
            short_list!(from, inputs);
            short_list!(to, outputs);
            return body(from, to);
        }
        let mut body = Some(body);
        let body: Body<'_, 'a> = &mut |from, to| body.take().map_or(Ok(()), |body| body(from, to));
        match inputs.max(outputs) {
            ..=64 => on_stack::<64>(inputs, outputs, body),
            65..=LONG => on_stack::<LONG>(inputs, outputs, body),
            _ => self.cache.lists.lend(inputs, outputs, body),
        }
    }
}

type Body<'b, 'a> = &'b mut dyn FnMut(&mut [&'a [u8]], &mut [&'a mut [u8]]) -> Result<()>;

/// Not inlined, so that a call pays only for the frame that it takes.
#[inline(never)]
fn on_stack<const ROOM: usize>(inputs: usize, outputs: usize, body: Body<'_, '_>) -> Result<()> {
    let mut from = [Entry::EMPTY; ROOM];
    let mut to = [Entry::EMPTY; ROOM];
    body(&mut from[..inputs], &mut to[..outputs])
}

/// An empty list of inputs and an empty list of outputs, with room.
type Pair = (Vec<&'static [u8]>, Vec<&'static mut [u8]>);

/// The lists of tasks that have too many buffers for the stack.
pub(super) struct SpareLists(Mutex<Vec<Pair>>);

impl SpareLists {
    /// Has one pair if any of `signatures` needs it.
    pub(super) fn new(signatures: &[Signature]) -> Self {
        let most = |count: fn(&Signature) -> usize| signatures.iter().map(count).max().unwrap_or(0);
        let (inputs, outputs) = (most(|s| s.inputs.len()), most(|s| s.outputs.len()));
        let pair = || (Vec::with_capacity(inputs), Vec::with_capacity(outputs));
        Self(Mutex::new(Vec::from_iter(
            (inputs.max(outputs) > LONG).then(pair),
        )))
    }

    fn lend(&self, inputs: usize, outputs: usize, body: Body<'_, '_>) -> Result<()> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut from, mut to) = lock().pop().unwrap_or_default();
        from.resize(inputs, Entry::EMPTY);
        to.resize_with(outputs, || Entry::EMPTY);
        let result = body(&mut from, &mut to);
        lock().push((emptied(from), emptied(to)));
        result
    }
}

/// The memory of `list`, free of the lifetime of its buffers. Collecting a vector into entries of
/// the same size reuses its allocation.
fn emptied<T, U: Entry>(mut list: Vec<T>) -> Vec<U> {
    list.clear();
    list.into_iter().map(|_| U::EMPTY).collect()
}

/// Fills `list` from `buffers`, which has as many entries.
#[inline]
pub(crate) fn fill<T>(list: &mut [T], buffers: impl Iterator<Item = T>) {
    for (entry, buffer) in list.iter_mut().zip(buffers) {
        *entry = buffer;
    }
}
