//! The five machine-word fields, behind one interface.
//!
//! GF(2^8) and GF(2^16) compile to programs of byte maps: multiplying a symbol of `j` bytes by a
//! constant is a `j × j` block of them. That grows as `j²`, so wider fields multiply carry-less,
//! except in a single region of GF(2^32).

use alloc::vec::Vec;
use core::marker::PhantomData;
use core::{array, fmt};

use crate::terms::times_x;
use crate::wide::MAX_BUFFERS;
use crate::{
    Backend, ByteMap, Error, Mode, Program, ProgramBuilder, WideField, WideMatrix, region,
};

mod sealed {
    pub trait Sealed: Copy + Into<u128> {
        const BITS: usize;
        /// The standard modulus, without its leading term.
        const MODULUS: u128;

        fn truncate(value: u128) -> Self;
    }
}

/// The integer types that hold an element of a [`Field`]. Bit `i` is the coefficient of `x^i`.
pub trait Word: sealed::Sealed {}

macro_rules! words {
    ($($(#[$doc:meta])* $alias:ident: $word:ty = $modulus:literal;)*) => {$(
        impl sealed::Sealed for $word {
            const BITS: usize = <$word>::BITS as usize;
            const MODULUS: u128 = $modulus;

            fn truncate(value: u128) -> Self {
                value as Self
            }
        }

        impl Word for $word {}

        $(#[$doc])*
        pub type $alias = Field<$word>;
    )*};
}

words! {
    /// GF(2^8). The standard modulus is x^8 + x^4 + x^3 + x^2 + 1, as in ISA-L.
    Gf8: u8 = 0x1d;
    /// GF(2^16). The standard modulus is x^16 + x^12 + x^3 + x + 1, as in gf-complete.
    Gf16: u16 = 0x100b;
    /// GF(2^32). The standard modulus is x^32 + x^22 + x^2 + x + 1, as in gf-complete.
    Gf32: u32 = 0x40_0007;
    /// GF(2^64). The standard modulus is x^64 + x^4 + x^3 + x + 1, as in gf-complete.
    Gf64: u64 = 0x1b;
    /// GF(2^128). The standard modulus is x^128 + x^7 + x^2 + x + 1, as in gf-complete.
    Gf128: u128 = 0x87;
}

/// The binary field whose elements fill the integer type `W`. In buffers they are little-endian.
#[derive(Clone)]
pub struct Field<W> {
    wide: WideField,
    modulus_low: u128,
    word: PhantomData<W>,
}

fn words_of(value: u128) -> [u64; 2] {
    [value as u64, (value >> 64) as u64]
}

impl<W: Word> Field<W> {
    /// The field with its standard modulus.
    pub fn new(backend: Backend) -> Self {
        Self::with_modulus(W::truncate(W::MODULUS), backend)
    }

    /// The field whose modulus is `x^BITS + modulus_low`. The modulus is not tested: a reducible
    /// one gives a ring, whose products are still right.
    pub fn with_modulus(modulus_low: W, backend: Backend) -> Self {
        let modulus_low = modulus_low.into();
        let wide = WideField::from_checked(W::BITS, &words_of(modulus_low), backend);
        Self {
            wide,
            modulus_low,
            word: PhantomData,
        }
    }

    /// The product of two elements.
    pub fn mul(&self, left: W, right: W) -> W {
        let (left, right, mut product) = (words_of(left.into()), words_of(right.into()), [0; 2]);
        self.wide.multiply(&left, Some(&right), &mut product);
        W::truncate(u128::from(product[1]) << 64 | u128::from(product[0]))
    }

    /// The inverse of an element, or `None` for zero. A reducible modulus gives `None` for others too.
    pub fn inverse(&self, element: W) -> Option<W> {
        // The inverse is the power 2^BITS − 2 = 2 + 4 + … + 2^(BITS − 1).
        let (mut square, mut inverse) = (element, W::truncate(1));
        for _ in 1..W::BITS {
            square = self.mul(square, square);
            inverse = self.mul(inverse, square);
        }
        (self.mul(inverse, element).into() == 1).then_some(inverse)
    }

    /// Sets `output` to `constant · input`. This prepares the constant on every call, which in the
    /// fields above GF(2^32) allocates: for many short regions there, keep a 1 × 1
    /// [`matrix`](Self::matrix).
    ///
    /// # Errors
    /// If the lengths differ or end inside a symbol.
    pub fn mul_region(&self, constant: W, input: &[u8], output: &mut [u8]) -> Result<(), Error> {
        self.region(constant, input, output, Mode::Overwrite)
    }

    /// Adds `constant · input` to `output`.
    ///
    /// # Errors
    /// As [`mul_region`](Self::mul_region).
    pub fn mul_add_region(
        &self,
        constant: W,
        input: &[u8],
        output: &mut [u8],
    ) -> Result<(), Error> {
        self.region(constant, input, output, Mode::Accumulate)
    }

    fn region(
        &self,
        constant: W,
        input: &[u8],
        output: &mut [u8],
        mode: Mode,
    ) -> Result<(), Error> {
        if W::BITS > 8 * region::MAX_SYMBOL_BYTES {
            return self
                .matrix(1, 1, &[constant])?
                .run(&[input], &mut [output], mode);
        }
        let (size, constant) = (W::BITS / 8, constant.into() as u32);
        let maps =
            (0..size).flat_map(|byte| block_row(size, self.modulus_low as u32, constant, byte));
        region::apply(self.wide.backend(), size, maps, input, output, mode)
    }

    /// Compiles the matrix whose `entries` are listed output by output.
    ///
    /// # Errors
    /// If there are more than 3,072 inputs or outputs, or `entries` has the wrong length.
    pub fn matrix(&self, inputs: usize, outputs: usize, entries: &[W]) -> Result<Matrix, Error> {
        Error::check_range("the number of inputs", inputs, 0, MAX_BUFFERS)?;
        Error::check_range("the number of outputs", outputs, 0, MAX_BUFFERS)?;
        Error::check_count("entries", inputs * outputs, entries.len())?;
        if W::BITS <= 16 {
            let entry =
                |output: usize, input: usize| entries[output * inputs + input].into() as u32;
            let program =
                table_program(&self.wide, self.modulus_low as u32, inputs, outputs, &entry)?;
            return Ok(Matrix(Compiled::Tables(program)));
        }
        let words = entries
            .iter()
            .flat_map(|&entry| words_of(entry.into()).into_iter().take(self.wide.words()));
        let matrix = WideMatrix::new(&self.wide, inputs, outputs, &words.collect::<Vec<_>>())?;
        Ok(Matrix(Compiled::Carryless(matrix)))
    }

    /// The entries of a Cauchy matrix for [`matrix`](Self::matrix): output `o` takes input `i`
    /// times `1 / ((inputs + o) ^ i)`. In [`Gf8`] these are the parity rows of ISA-L's
    /// `gf_gen_cauchy1_matrix`. Any `inputs` of the inputs and outputs determine the rest.
    ///
    /// # Errors
    /// If inputs and outputs together outnumber the field's elements or 3,072, or if the modulus
    /// is reducible and an entry does not exist.
    pub fn cauchy(&self, inputs: usize, outputs: usize) -> Result<Vec<W>, Error> {
        let (total, limit) = (
            inputs.saturating_add(outputs),
            MAX_BUFFERS.min(1 << W::BITS.min(16)),
        );
        Error::check_range("the number of inputs and outputs", total, 0, limit)?;
        let inverses: Vec<_> = (0..total.next_power_of_two())
            .map(|value| self.inverse(W::truncate(value as u128)))
            .collect();
        let sums = (inputs..total).flat_map(|row| (0..inputs).map(move |column| row ^ column));
        sums.map(|sum| inverses[sum].ok_or(Error::Reducible { element: sum }))
            .collect()
    }
}

/// What each byte of a symbol of `size` bytes adds to byte `byte` of its product with `constant`.
fn block_row(
    size: usize,
    modulus_low: u32,
    constant: u32,
    byte: usize,
) -> impl Iterator<Item = ByteMap> {
    // The image of each bit of the symbol in turn is the one before it times x.
    let (bits, mut image) = (8 * size, u64::from(constant));
    (0..size).map(move |_| {
        ByteMap::from_images(array::from_fn(|_| {
            let image_byte = (image >> (8 * byte)) as u8;
            image = times_x(image, bits, 1 << bits | u64::from(modulus_low));
            image_byte
        }))
    })
}

fn table_program(
    field: &WideField,
    modulus_low: u32,
    inputs: usize,
    outputs: usize,
    entry: &dyn Fn(usize, usize) -> u32,
) -> Result<Program, Error> {
    let size = field.degree() / 8;
    let mut builder = ProgramBuilder::new(inputs, size);
    let (mut planes, mut terms) = (Vec::new(), Vec::new());
    for plane in 0..outputs * size {
        terms.clear();
        for input in 0..inputs {
            let maps = block_row(size, modulus_low, entry(plane / size, input), plane % size);
            terms.extend((input * size..).zip(maps));
        }
        planes.push(builder.sum(&terms));
    }
    builder.build(&planes, field.backend())
}

impl<W: Word> Default for Field<W> {
    fn default() -> Self {
        Self::new(Backend::detect())
    }
}

impl<W: Word> fmt::Debug for Field<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Field(x^{} + {:#x}, {:#})",
            W::BITS,
            self.modulus_low,
            self.wide.backend()
        )
    }
}

/// A matrix over a [`Field`], ready to multiply buffers of symbols. Made by [`Field::matrix`].
#[derive(Debug)]
pub struct Matrix(Compiled);

#[derive(Debug)]
enum Compiled {
    Tables(Program),
    Carryless(WideMatrix),
}

impl Matrix {
    /// Multiplies the matrix by the inputs. Buffers may have any alignment, and must have one
    /// length, which is a whole number of symbols. Runs allocate only as those of a [`Program`] do.
    ///
    /// # Errors
    /// If a count or a length is wrong. Nothing is then written.
    pub fn run(
        &self,
        inputs: &[impl AsRef<[u8]>],
        outputs: &mut [impl AsMut<[u8]>],
        mode: Mode,
    ) -> Result<(), Error> {
        match &self.0 {
            Compiled::Tables(program) => program.run(inputs, outputs, mode),
            Compiled::Carryless(matrix) => matrix.run(inputs, outputs, mode),
        }
    }
}
