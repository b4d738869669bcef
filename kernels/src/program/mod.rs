//! Programs of byte maps: plan once, run many times.
//!
//! A program is a list of tiles. A tile computes a few sums of the same sources in registers. A run
//! walks the buffers a few cache lines at a time and executes every tile on them, so each byte comes from
//! memory once, and a sum that later sums read waits in the first-level cache.

mod builder;
pub(crate) mod dense;
mod emit;
pub(crate) mod fused;
mod needed;
mod order;
mod run;
mod schedule;
pub(crate) mod tiles;
pub(crate) mod transpose;
pub(crate) mod xors;

use alloc::vec::Vec;
use core::fmt;

pub use builder::ProgramBuilder;
pub(crate) use run::{Access, Slot};
pub(crate) use tiles::Pass;
pub(crate) use transpose::Transpose;

use crate::buffers::bind_whole;
use crate::network::Network;
use crate::region::Region;
use crate::scratch::{Aligned, Pool};
use crate::{Backend, ByteMap, Error, Mode, arch};

/// The widest tiles work on multiples of this many bytes of each plane. What is left goes a line at a time.
const STRIP: usize = 256;

/// One back end's entry points. The unsafe ones may be called only if the CPU supports it.
pub(crate) struct TableOps {
    pub table_bytes: usize,
    pub max_rows: usize,
    pub write_table: fn(ByteMap, &mut [u8]),
    /// By height, without and then with prefetch.
    pub tiles: [[tiles::TileKernel; 2]; tiles::MAX_ROWS],
    pub unrolled: Option<[[tiles::TileKernel; 2]; tiles::MAX_UNROLLED_ROWS]>,
    /// By height, by [`dense::Operands`], and without and then with prefetch.
    pub dense: Option<[[[tiles::TileKernel; 2]; 3]; dense::MAX_ROWS]>,
    /// By height, up to `short_rows`: tiles that take a line at a time, where the usual ones do not.
    pub short: [tiles::TileKernel; tiles::MAX_ROWS],
    pub short_rows: usize,
    /// By network: the lean form, and then the general one.
    pub fused: [[tiles::TileKernel; 2]; Network::ALL.len()],
    /// Without and then with prefetch.
    pub xors: [tiles::TileKernel; 2],
    pub vector_bytes: usize,
    pub region: unsafe fn(&Region, &[u8], &mut [u8], Mode),
    pub split: unsafe fn(&Transpose, *const u8),
    pub join: unsafe fn(&Transpose, *mut u8, Mode),
}

/// Sums that share their sources.
///
/// Its operands, which are slot numbers unless stated, are:
///
/// 1. for each segment, its sources; between segments, the output that takes the last row, which
///    then starts again from zero;
/// 2. `plain` rounds of one for each row, which is XORed in as it is;
/// 3. a temporary for each row, if it `keeps`;
/// 4. an output for each row, if it `writes`;
/// 5. for each derived sum, a bit for each pair of rows that it reads, and its output.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tile {
    /// Where its operands start in [`Steps::operands`].
    operands: usize,
    /// Where its tables start in [`Steps::tables`]: one for each row, for each source and derived sum.
    tables: usize,
    /// In each segment.
    sources: u32,
    segments: u32,
    plain: u32,
    rows: u8,
    derived: u8,
    keeps: bool,
    writes: bool,
    /// Whether it is the first to read some input, and so the one to wait for memory.
    leads: bool,
    /// Set if it runs as a dense tile.
    dense: Option<dense::Operands>,
    /// Set if it is a [`fused`] tile, which has operands of its own kind.
    network: Option<Network>,
    /// In a fused tile, a bit for each destination that is an output.
    final_rows: u8,
}

impl Tile {
    /// Whether it is one row, of terms that are all XORed in as they are.
    fn is_xors(&self) -> bool {
        self.sources == 0 && self.plain > 0 && (self.rows, self.derived) == (1, 0)
    }
}

/// The scheduled program. Slots number the input planes, the output planes, a plane of zeros, and
/// then the temporaries.
struct Steps {
    tiles: Vec<Tile>,
    operands: Vec<u32>,
    /// The maps, in the back end's form.
    tables: Aligned,
    temporaries: usize,
    /// Whether some dense tiles share their operands.
    shares: bool,
    /// Bytes of each plane that a tile handles before the next tile runs.
    span: usize,
    /// The same for a long run that can borrow room for its temporaries.
    long_span: usize,
    /// Whether some tile names the plane of zeros.
    reads_zeros: bool,
    products: usize,
}

/// A compiled linear map from input buffers to output buffers. See [`ProgramBuilder`].
///
/// A run does not allocate. The exception is a program of more than about 180 planes, which owns
/// its working memory and allocates another block when more threads share it than ever did before.
pub struct Program {
    inputs: usize,
    outputs: usize,
    symbol_bytes: usize,
    backend: Backend,
    ops: &'static TableOps,
    steps: Steps,
    /// For the two scratch areas of a run, which can be in use at once.
    direct: Pool,
    staged: Pool,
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
        let mut streams = false;
        let bind = |slots: *mut Slot| {
            // SAFETY: `run_bound` gives a slot for each input and output, and the counts match.
            let len = unsafe { bind_whole(inputs, outputs, slots) }?;
            let access = Access::new(mode, len.saturating_mul(self.inputs + self.outputs));
            streams = access.streams();
            Ok((len, access))
        };
        // SAFETY: `bind` fills every slot with a borrowed buffer of the length that it returns.
        let result = unsafe { self.run_bound(bind) };
        if streams {
            arch::fence();
        }
        result
    }

    /// [`run`](Self::run) into new memory: each of `outputs` becomes as long as the inputs, without
    /// being filled first. It is no part of the stable API.
    #[doc(hidden)]
    pub fn run_new(&self, inputs: &[&[u8]], outputs: &mut [Vec<u8>]) -> Result<(), Error> {
        Error::check_count("inputs", self.inputs, inputs.len())?;
        Error::check_count("outputs", self.outputs, outputs.len())?;
        let len = inputs.first().map_or(0, |input| input.len());
        let access = Access::new(
            Mode::Overwrite,
            len.saturating_mul(self.inputs + self.outputs),
        );
        let bind = |slots: *mut Slot| {
            // SAFETY: `run_bound` gives a slot for each input and then each output.
            unsafe {
                bind_whole(inputs, &mut [[0_u8; 0]; 0], slots)?;
                for (index, output) in (self.inputs..).zip(&mut *outputs) {
                    *output = Vec::with_capacity(len);
                    slots.add(index).write(output.as_mut_ptr());
                }
            }
            Ok((len, access))
        };
        // SAFETY: `bind` fills every slot with `len` bytes. A run that overwrites reads no output, and
        // once it succeeds has written all of each.
        unsafe {
            self.run_bound(bind)?;
            if access.streams() {
                arch::fence();
            }
            outputs.iter_mut().for_each(|output| output.set_len(len));
        }
        Ok(())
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
        self.steps.products
    }

    /// The memory that the program's tables and schedule take.
    pub fn table_bytes(&self) -> usize {
        let Steps {
            tiles,
            operands,
            tables,
            ..
        } = &self.steps;
        size_of_val(&tiles[..]) + size_of_val(&operands[..]) + tables.len()
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program")
            .field("inputs", &self.inputs)
            .field("outputs", &self.outputs)
            .field("symbol_bytes", &self.symbol_bytes)
            .field("products", &self.products())
            .field("backend", &self.backend)
            .finish_non_exhaustive()
    }
}
