//! Choosing kernels at run time.

use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use crate::arch::{CARRYLESS_KERNELS, Kernel, TABLE_KERNELS};
use crate::program::TableOps;
use crate::wide::CarrylessOps;
use crate::{Costs, Error};

/// A table kernel paired with a carry-less kernel. Holding one proves that the CPU can run both.
///
/// Every back end gives the same bytes. `Display` prints [`name`](Self::name); the alternate form
/// (`{:#}`) prints both kernels, as [`from_name`](Self::from_name) reads them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Backend {
    table: u8,
    carryless: u8,
}

/// The positions of the models, or of the real kernels, that this CPU runs, best first.
fn runnable<Ops>(kernels: &[Kernel<Ops>], models: bool) -> impl Iterator<Item = u8> {
    (0..)
        .zip(kernels)
        .filter(move |(_, kernel)| kernel.is_model == models && (kernel.supported)())
        .map(|(index, _)| index)
}

/// The positions of the real kernels that this CPU runs, best first. The last is always portable.
fn supported<Ops>(kernels: &[Kernel<Ops>]) -> impl Iterator<Item = u8> {
    runnable(kernels, false)
}

fn find<Ops>(kernels: &[Kernel<Ops>], name: &str) -> Result<u8, Error> {
    let name_of = |index: u8| kernels[usize::from(index)].name;
    supported(kernels)
        .chain(runnable(kernels, true))
        .find(|&index| name_of(index).eq_ignore_ascii_case(name))
        .ok_or_else(|| Error::Backend {
            name: name.into(),
            available: supported(kernels)
                .map(name_of)
                .collect::<Vec<_>>()
                .join(", "),
        })
}

impl Backend {
    /// The fastest kernels that this CPU has.
    pub fn detect() -> Self {
        supported(TABLE_KERNELS)
            .next()
            .map_or(Self::scalar(), Self::paired)
    }

    /// The kernels that run anywhere: `scalar+portable`.
    pub fn scalar() -> Self {
        Self {
            table: TABLE_KERNELS.len() as u8 - 1,
            carryless: CARRYLESS_KERNELS.len() as u8 - 1,
        }
    }

    /// One back end for each table kernel that this CPU has, best first.
    pub fn available() -> Vec<Self> {
        supported(TABLE_KERNELS).map(Self::paired).collect()
    }

    /// Plain Rust models of the GFNI back ends, which run on any x86-64 CPU. Empty elsewhere.
    ///
    /// This is for the project's own tests, and is no part of the stable API.
    #[cfg(feature = "_model")]
    #[doc(hidden)]
    pub fn models() -> Vec<Self> {
        runnable(TABLE_KERNELS, true).map(Self::paired).collect()
    }

    /// This table kernel with each carry-less kernel that this CPU has, best first.
    pub fn carryless_variants(self) -> Vec<Self> {
        supported(CARRYLESS_KERNELS)
            .map(|carryless| Self { carryless, ..self })
            .collect()
    }

    /// Reads `TABLE` or `TABLE+CARRYLESS`, in any letter case.
    ///
    /// The table kernels are `avx512-gfni`, `avx2-gfni`, `avx512`, `avx2`, `ssse3`, `neon-sha3`,
    /// `neon` and `scalar`. The carry-less kernels are `vpclmul512`, `vpclmul256`, `pclmul`, `pmull` and
    /// `portable`; the default is the best whose vectors are no wider than the table kernel's.
    ///
    /// # Errors
    /// [`Error::Backend`] if a name is unknown or the CPU lacks that kernel.
    pub fn from_name(name: &str) -> Result<Self, Error> {
        match name.split_once('+') {
            None => find(TABLE_KERNELS, name).map(Self::paired),
            Some((table, carryless)) => Ok(Self {
                table: find(TABLE_KERNELS, table)?,
                carryless: find(CARRYLESS_KERNELS, carryless)?,
            }),
        }
    }

    /// The name of the table kernel.
    pub fn name(self) -> &'static str {
        TABLE_KERNELS[usize::from(self.table)].name
    }

    /// The name of the carry-less kernel.
    pub fn carryless_name(self) -> &'static str {
        CARRYLESS_KERNELS[usize::from(self.carryless)].name
    }

    /// What the table kernel's operations cost. It is no part of the stable API.
    #[doc(hidden)]
    pub fn costs(self) -> Costs {
        self.table_ops().costs
    }

    fn paired(table: u8) -> Self {
        let kernel = &TABLE_KERNELS[usize::from(table)];
        let bits = kernel.register_bits;
        let carryless = runnable(CARRYLESS_KERNELS, kernel.is_model)
            .find(|&index| CARRYLESS_KERNELS[usize::from(index)].register_bits <= bits);
        Self {
            table,
            carryless: carryless.unwrap_or(Self::scalar().carryless),
        }
    }

    pub(crate) fn table_ops(self) -> &'static TableOps {
        &TABLE_KERNELS[usize::from(self.table)].ops
    }

    pub(crate) fn carryless_ops(self) -> &'static CarrylessOps {
        &CARRYLESS_KERNELS[usize::from(self.carryless)].ops
    }
}

impl Default for Backend {
    fn default() -> Self {
        Self::detect()
    }
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::from_name(name)
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            write!(f, "{}+{}", self.name(), self.carryless_name())
        } else {
            f.pad(self.name())
        }
    }
}

impl fmt::Debug for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Backend({self:#})")
    }
}
