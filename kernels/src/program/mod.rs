//! Programs of byte maps: plan once, run many times.
//!
//! A program is a list of [tiles](tile), each of which computes a few values in registers. A run walks
//! the buffers a span at a time and executes every tile on it, so each byte comes from memory once, and a
//! value that later tiles read waits in the cache.
//!
//! Building goes through `builder`, `needed`, `schedule`, `order`, `emit` and `steps`, in that order.
//! Running goes through `run` or `staged`, at the `pace` that suits, to the loops in `matrix` and `fused`.

mod builder;
mod emit;
pub(crate) mod fused;
pub(crate) mod matrix;
mod needed;
mod order;
mod pace;
mod run;
mod schedule;
mod staged;
mod steps;
mod tile;
pub(crate) mod transpose;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;

pub use builder::ProgramBuilder;
pub(crate) use pace::Job;
pub(crate) use tile::{Kernels, Tile, Work};
pub(crate) use transpose::Transpose;

use self::pace::Pace;
use self::steps::Steps;
use crate::buffers::bind_whole;
use crate::network::Network;
use crate::region::Region;
use crate::scratch::Pool;
use crate::{Backend, ByteMap, Costs, Error, Mode};

/// The bytes of each plane that the widest tiles take in one step, and that a staged run copies at a time.
const STRIP: usize = 256;

/// The address of a plane. In a buffer's slot, null stands for an input of zeros or a discarded output.
pub(crate) type Slot = *mut u8;

/// One back end's entry points. The unsafe ones may be called only if the CPU supports it.
pub(crate) struct TableOps {
    pub costs: Costs,
    pub table_bytes: usize,
    pub vector_bytes: usize,
    pub write_table: fn(ByteMap, &mut [u8]),
    /// By height. The first is for one row that is only XORs.
    pub matrices: [Kernels; matrix::MAX_ROWS + 1],
    /// How many sources of a matrix of some height have load instructions of their own.
    pub unrolled_sources: fn(usize) -> usize,
    pub networks: [Kernels; Network::ALL.len()],
    pub region: unsafe fn(&Region, &[u8], &mut [u8], Mode),
    pub split: unsafe fn(&Transpose, *const u8),
    pub join: unsafe fn(&Transpose, *mut u8, Mode),
}

impl TableOps {
    /// The kernels that run `tile`, if it is well formed and the back end has them.
    fn kernels(&self, tile: Tile) -> Option<&Kernels> {
        match tile {
            Tile::Matrix {
                rows: 1,
                sources: 0,
                copies: 1..=2,
                ..
            } => Some(&self.matrices[0]),
            Tile::Matrix {
                rows: rows @ 1..,
                copies: 1..=2,
                ..
            } if rows <= self.costs.height => self.matrices.get(rows),
            Tile::Matrix { .. } => None,
            Tile::Network {
                network,
                sources,
                values,
            } => {
                let sizes = network.sizes();
                let is_whole = (sizes.outputs.saturating_sub(tile::SPARED)..=sizes.outputs)
                    .contains(&values)
                    || values == sizes.values(sources);
                (self.costs.runs(sizes) && sizes.takes(sources) && is_whole)
                    .then(|| &self.networks[network as usize])
            }
        }
    }
}

/// A compiled linear map from input buffers to output buffers. See [`ProgramBuilder`].
///
/// A run takes under 16 KiB of stack, and does not allocate. The exception is a run that needs more
/// working memory than the stack gives, while more threads need it at once than ever did before.
pub struct Program {
    inputs: usize,
    outputs: usize,
    symbol_bytes: usize,
    backend: Backend,
    ops: &'static TableOps,
    steps: Steps,
    products: usize,
    pace: Pace,
    /// The size of the list of addresses that a run starts from.
    slot_bytes: usize,
    /// Its own working memory, if it can need more than the shared kind holds.
    pool: Option<Box<Pool>>,
}

/// An error whose cause is of no interest.
struct Refused;

impl From<Error> for Refused {
    fn from(_: Error) -> Self {
        Self
    }
}

impl Program {
    /// Computes every output from the inputs. Buffers may have any alignment, and must have one
    /// length, which is a whole number of symbols.
    ///
    /// # Errors
    /// If a count or a length is wrong. Nothing is then written.
    pub fn run(
        &self,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
        mode: Mode,
    ) -> Result<(), Error> {
        Error::check_count("inputs", self.inputs, inputs.len())?;
        Error::check_count("outputs", self.outputs, outputs.len())?;
        // SAFETY: `run_bound` gives a slot for each input and output, and the counts match.
        let bind = |slots: *mut Slot| unsafe { bind_whole(inputs, outputs, slots) };
        // SAFETY: `bind` fills every slot with a borrowed buffer of the length that it returns.
        unsafe { self.run_bound(bind, mode, None) }
    }

    /// [`run`](Self::run) into new memory: each of `outputs` becomes as long as the inputs, without
    /// being filled first. It is no part of the stable API.
    #[doc(hidden)]
    pub fn run_new(&self, inputs: &[&[u8]], outputs: &mut [Vec<u8>]) -> Result<(), Error> {
        Error::check_count("inputs", self.inputs, inputs.len())?;
        Error::check_count("outputs", self.outputs, outputs.len())?;
        let len = inputs.first().map_or(0, |input| input.len());
        let bind = |slots: *mut Slot| {
            // SAFETY: `run_bound` gives a slot for each input and then each output.
            unsafe {
                bind_whole(inputs, &mut [[0_u8; 0]; 0], slots)?;
                for (index, output) in (self.inputs..).zip(&mut *outputs) {
                    *output = Vec::with_capacity(len);
                    slots.add(index).write(output.as_mut_ptr());
                }
            }
            Ok(len)
        };
        // SAFETY: `bind` fills every slot with `len` bytes. A run that overwrites reads no output, and
        // once it succeeds has written all of each.
        unsafe {
            self.run_bound(bind, Mode::Overwrite, None)?;
            outputs.iter_mut().for_each(|output| output.set_len(len));
        }
        Ok(())
    }

    /// Overwrites outputs that the caller names by their addresses, and returns whether it did. It is for
    /// the C library, and no part of the stable API.
    ///
    /// `bind` gets room for the address of each input and then of each output. It gives the length of the
    /// buffers, or None to run nothing.
    ///
    /// # Safety
    /// If `bind` gives a length, it must have written every address, each valid for that many bytes, and no
    /// output may overlap another buffer.
    #[doc(hidden)]
    #[inline(always)]
    pub unsafe fn run_addresses(&self, bind: impl FnOnce(*mut *mut u8) -> Option<usize>) -> bool {
        // SAFETY: the caller's contract.
        unsafe { self.run_bound(|slots| bind(slots).ok_or(Refused), Mode::Overwrite, None) }.is_ok()
    }

    /// The number of input buffers.
    #[inline]
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of output buffers.
    #[inline]
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// The size of a symbol.
    #[inline]
    pub fn symbol_bytes(&self) -> usize {
        self.symbol_bytes
    }

    /// The back end that the program was compiled for.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// How many byte maps a run applies for each symbol position, without zeros and plain XORs.
    pub fn products(&self) -> usize {
        self.products
    }

    /// How many tiles a run executes on each span. It is no part of the stable API.
    #[doc(hidden)]
    pub fn tiles(&self) -> usize {
        self.steps.list().len()
    }

    /// How many planes hold values between its tiles. It is no part of the stable API.
    #[doc(hidden)]
    pub fn temporaries(&self) -> usize {
        self.steps.planes().temporaries
    }

    /// What its tiles cost on its back end, in the units of [`Costs`]. It is no part of the stable API.
    #[doc(hidden)]
    pub fn cost(&self) -> usize {
        self.steps
            .list()
            .iter()
            .map(|step| step.tile.cost(self.ops.costs))
            .sum()
    }

    /// The memory that the program's tables and schedule take.
    pub fn table_bytes(&self) -> usize {
        let steps = &self.steps;
        size_of_val(steps.list()) + size_of_val(steps.operands()) + steps.tables().len()
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("inputs", &self.inputs)
            .field("outputs", &self.outputs)
            .field("symbol_bytes", &self.symbol_bytes)
            .field("products", &self.products())
            .field("tiles", &self.tiles())
            .field("backend", &self.backend)
            .finish_non_exhaustive()
    }
}
