//! Matrices over GF(2^m), compiled for the carry-less kernels.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;
use core::{fmt, slice};

use super::limbs::Factor;
use super::symbols::Layout;
use super::{WideField, bit_len, packed};
use crate::buffers::bind_whole;
use crate::program::Slot;
use crate::scratch::{Pool, Scratch};
use crate::{Error, Mode};

/// The most inputs, and the most outputs.
pub(crate) const MAX_BUFFERS: usize = 3072;

/// One output. Its ranges index [`WideMatrix::starts`].
pub(super) struct Row {
    /// The inputs whose entries are neither 0 nor 1.
    pub products: Range<usize>,
    /// The inputs whose entries are 1.
    pub plain: Range<usize>,
    /// Where the entries of `products` start in [`WideMatrix::constants`].
    pub constants: usize,
}

/// A matrix over a [`WideField`], ready to multiply buffers of symbols.
///
/// A symbol is `degree / 8` bytes, little-endian. Each output symbol is reduced once, however many
/// inputs it sums; entries of 0 are skipped, and entries of 1 cost an XOR. Runs allocate only as
/// those of a [`Program`](crate::Program) do.
pub struct WideMatrix {
    pub(super) field: WideField,
    pub(super) inputs: usize,
    pub(super) rows: Vec<Row>,
    /// Input numbers times the limbs of an element.
    pub(super) starts: Vec<u32>,
    pub(super) constants: Vec<Factor>,
    pool: Option<Box<Pool>>,
}

/// A run of a matrix.
pub(crate) struct Job<'a> {
    pub(super) matrix: &'a WideMatrix,
    /// The inputs, then the outputs, each valid for `len` bytes.
    pub(super) buffers: &'a [Slot],
    pub(super) len: usize,
    pub(super) mode: Mode,
    /// [`Layout::bytes`] bytes, aligned to a cache line.
    pub(super) scratch: *mut u8,
}

impl WideMatrix {
    /// Compiles the matrix whose `entries` are listed output by output, [`WideField::words`] words each.
    ///
    /// # Errors
    /// If the field's degree is not a multiple of 8, if there are more than 3,072 inputs or
    /// outputs, or if `entries` has the wrong length or holds something outside the field.
    pub fn new(
        field: &WideField,
        inputs: usize,
        outputs: usize,
        entries: &[u64],
    ) -> Result<Self, Error> {
        if !field.degree().is_multiple_of(8) {
            return Err(Error::Degree {
                degree: field.degree(),
            });
        }
        Error::check_range("the number of inputs", inputs, 0, MAX_BUFFERS)?;
        Error::check_range("the number of outputs", outputs, 0, MAX_BUFFERS)?;
        let (words, limbs) = (field.words(), field.modulus.limbs);
        Error::check_count("words of entries", inputs * outputs * words, entries.len())?;
        entries
            .chunks(words)
            .try_for_each(|entry| field.check_element(entry))?;

        let (mut rows, mut starts, mut constants) = (Vec::new(), Vec::new(), Vec::new());
        for output in 0..outputs {
            let entry = |input: usize| &entries[(output * inputs + input) * words..][..words];
            let products: Vec<usize> = (0..inputs)
                .filter(|&input| bit_len(entry(input)) > 1)
                .collect();
            let plain = (0..inputs).filter(|&input| bit_len(entry(input)) == 1);
            let (first, middle) = (starts.len(), starts.len() + products.len());
            starts.extend(
                products
                    .iter()
                    .copied()
                    .chain(plain)
                    .map(|input| (input * limbs) as u32),
            );
            rows.push(Row {
                products: first..middle,
                plain: middle..starts.len(),
                constants: constants.len(),
            });
            for limb in 0..limbs {
                let factor = |&input: &usize| packed::factor(&field.modulus, entry(input), limb);
                constants.extend(products.iter().map(factor));
            }
        }
        let pool = Pool::for_needs(&[
            (inputs + outputs) * size_of::<Slot>(),
            Layout::new(&field.modulus, inputs, outputs).bytes,
        ]);
        Ok(Self {
            field: field.clone(),
            inputs,
            rows,
            starts,
            constants,
            pool,
        })
    }

    /// Multiplies the matrix by the inputs. Buffers may have any alignment, and must have one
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
        Error::check_count("outputs", self.rows.len(), outputs.len())?;
        let count = inputs.len() + outputs.len();
        let (mut for_slots, mut for_limbs) = (Scratch::new(), Scratch::new());
        let slots = for_slots
            .take(count * size_of::<Slot>(), self.pool.as_deref())
            .cast::<Slot>();
        // SAFETY: the scratch holds `count` slots.
        let len = unsafe { bind_whole(inputs, outputs, slots) }?;
        Error::check_symbols(len, self.field.degree() / 8)?;
        let scratch = for_limbs.take(self.layout().bytes, self.pool.as_deref());
        // SAFETY: a `Backend` is supported by the CPU. Every slot is bound to `len` bytes of whole
        // symbols, and the scratch has the matrix's layout.
        unsafe {
            (self.field.backend().carryless_ops().run)(&Job {
                matrix: self,
                buffers: slice::from_raw_parts(slots, count),
                len,
                mode,
                scratch,
            });
        }
        Ok(())
    }

    pub(super) fn layout(&self) -> Layout {
        Layout::new(&self.field.modulus, self.inputs, self.rows.len())
    }

    /// The memory that the compiled entries take.
    pub fn table_bytes(&self) -> usize {
        size_of_val(&self.rows[..])
            + size_of_val(&self.starts[..])
            + size_of_val(&self.constants[..])
    }
}

impl fmt::Debug for WideMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "WideMatrix({} inputs, {} outputs, {:?})",
            self.inputs,
            self.rows.len(),
            self.field
        )
    }
}
