//! A program's tiles in the order that they run, checked once so that a run need not check them.

use alloc::vec;
use alloc::vec::Vec;
use core::mem::replace;
use core::ops::Range;

use super::TableOps;
use super::tile::{Kernels, Tile};
use crate::Error;
use crate::scratch::Aligned;

/// How many planes of each kind a program has.
///
/// A *slot* is the number of a plane. The input planes come first, then the output planes, then one
/// plane of zeros, and then the *temporaries*, in which results wait for later tiles.
#[derive(Clone, Copy)]
pub(super) struct Planes {
    pub inputs: usize,
    pub outputs: usize,
    pub temporaries: usize,
}

impl Planes {
    /// The slot of the plane of zeros.
    #[inline]
    pub fn zeros(self) -> usize {
        self.inputs + self.outputs
    }

    #[inline]
    pub fn count(self) -> usize {
        self.zeros() + 1 + self.temporaries
    }
}

/// A tile in its place.
pub(super) struct Step {
    pub tile: Tile,
    pub kernels: &'static Kernels,
    /// Its part of [`Steps::operands`].
    pub operands: Range<usize>,
    /// Where its part of [`Steps::tables`] starts.
    pub tables: usize,
    /// Whether its operands are the first slots in order, which then serve as its list of addresses.
    pub is_in_order: bool,
    /// Whether it is the first to read some input, and so the one to wait for memory.
    pub leads: bool,
    /// Whether it stores to an output.
    pub writes: bool,
}

/// Steps that have passed [`check`](Self::check). The fields are private so that they stay so.
pub(super) struct Steps {
    list: Vec<Step>,
    operands: Vec<u32>,
    tables: Aligned,
    planes: Planes,
    /// The most operands of one tile.
    widest: usize,
    /// Whether it is one tile that names only inputs and outputs.
    is_one_pass: bool,
}

/// Refuses a schedule that a kernel could not run safely.
fn require(holds: bool, rule: &'static str) -> Result<(), Error> {
    holds.then_some(()).ok_or(Error::Schedule { rule })
}

impl Steps {
    /// Takes `tiles` that use up `operands` and `tables` in turn, if all of this holds:
    ///
    /// - The back end has a kernel for each tile, and each has all of its operands and tables.
    /// - A tile loads only inputs, zeros, and temporaries that an earlier tile stored.
    /// - A tile stores only outputs and temporaries, and each output is stored exactly once.
    pub fn check(
        tiles: Vec<Tile>,
        operands: Vec<u32>,
        tables: Aligned,
        planes: Planes,
        ops: &'static TableOps,
    ) -> Result<Self, Error> {
        let outputs = planes.inputs..planes.zeros();
        // Whether each input has been loaded, and whether each other plane has been stored.
        let mut is_used = vec![false; planes.count()];
        is_used[planes.zeros()] = true;
        let (mut list, mut next_operand, mut next_table) = (Vec::with_capacity(tiles.len()), 0, 0);
        for tile in tiles {
            let (loads, stores) = tile.operands();
            let mut step = Step {
                tile,
                kernels: ops.kernels(tile).ok_or(Error::Schedule {
                    rule: "every tile has a kernel",
                })?,
                operands: next_operand..next_operand + loads + stores,
                tables: next_table,
                is_in_order: true,
                leads: false,
                writes: false,
            };
            (next_operand, next_table) = (
                step.operands.end,
                next_table + tile.tables() * ops.table_bytes,
            );
            require(
                next_operand <= operands.len() && next_table <= tables.len(),
                "every tile has its operands and tables",
            )?;
            for (place, &slot) in operands[step.operands.clone()].iter().enumerate() {
                let slot = slot as usize;
                require(slot < planes.count(), "every operand is a plane")?;
                step.is_in_order &= slot == place;
                let (was_used, is_output) =
                    (replace(&mut is_used[slot], true), outputs.contains(&slot));
                if place >= loads {
                    require(
                        slot > planes.zeros() || (is_output && !was_used),
                        "only temporaries and new outputs are stored",
                    )?;
                    step.writes |= is_output;
                } else if slot < planes.inputs {
                    step.leads |= !was_used;
                } else {
                    require(
                        was_used && !is_output,
                        "a temporary is stored before it is loaded",
                    )?;
                }
            }
            list.push(step);
        }
        require(!is_used[outputs].contains(&false), "every output is stored")?;
        Ok(Self {
            widest: list
                .iter()
                .map(|step| step.operands.len())
                .max()
                .unwrap_or(0),
            is_one_pass: list.len() == 1
                && operands
                    .iter()
                    .all(|&slot| (slot as usize) < planes.zeros()),
            list,
            operands,
            tables,
            planes,
        })
    }

    #[inline]
    pub fn list(&self) -> &[Step] {
        &self.list
    }

    /// The slots of the operands of every tile.
    #[inline]
    pub fn operands(&self) -> &[u32] {
        &self.operands
    }

    /// The maps of every tile, in the back end's form.
    #[inline]
    pub fn tables(&self) -> &[u8] {
        &self.tables
    }

    #[inline]
    pub fn planes(&self) -> Planes {
        self.planes
    }

    #[inline]
    pub fn is_one_pass(&self) -> bool {
        self.is_one_pass
    }

    /// The addresses that a run keeps: one for each plane, and then one for each operand of a tile.
    #[inline]
    pub fn addresses(&self) -> usize {
        self.planes.count() + self.widest
    }
}
