//! The crate's error type.

use alloc::string::String;

/// Why a call was refused. Arguments are checked before any output is written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No kernel of that name runs on this CPU.
    #[error("no kernel named `{name}` runs on this CPU; it has {available}")]
    #[non_exhaustive]
    Backend {
        /// The name asked for.
        name: String,
        /// The kernels of that kind that do run here.
        available: String,
    },
    /// A number outside its limits.
    #[error("{what} is {actual}, outside {min}..={max}")]
    #[non_exhaustive]
    Range {
        /// What the number counts.
        what: &'static str,
        /// The number given.
        actual: usize,
        /// The least allowed.
        min: usize,
        /// The greatest allowed.
        max: usize,
    },
    /// A list of the wrong length.
    #[error("expected {expected} {what}, got {actual}")]
    #[non_exhaustive]
    Count {
        /// What the list holds.
        what: &'static str,
        /// How many the call takes.
        expected: usize,
        /// How many it was given.
        actual: usize,
    },
    /// An index past the end of its list.
    #[error("there is no {what} {index}: only {count} exist")]
    #[non_exhaustive]
    Index {
        /// What the list holds.
        what: &'static str,
        /// The index given.
        index: usize,
        /// The length of the list.
        count: usize,
    },
    /// A buffer whose length differs from the first one's.
    #[error("{what} {index} holds {actual} bytes, expected {expected}")]
    #[non_exhaustive]
    Length {
        /// `"input"` or `"output"`.
        what: &'static str,
        /// The buffer's position in its list.
        index: usize,
        /// The length that it must have.
        expected: usize,
        /// The length that it has.
        actual: usize,
    },
    /// A length that ends inside a symbol.
    #[error("{len} bytes is not a whole number of {symbol_bytes}-byte symbols")]
    #[non_exhaustive]
    PartialSymbol {
        /// The length given.
        len: usize,
        /// The size of a symbol.
        symbol_bytes: usize,
    },
    /// A window that leaves its buffer.
    #[error("{len} bytes at offset {offset} do not fit in {what} {buffer}, which holds {size}")]
    #[non_exhaustive]
    Window {
        /// `"input"` or `"output"`.
        what: &'static str,
        /// The buffer's position in its list.
        buffer: usize,
        /// Where the window starts.
        offset: usize,
        /// The length of the window.
        len: usize,
        /// The length of the buffer.
        size: usize,
    },
    /// A polynomial with too many bits for its field.
    #[error("{what} has {bits} bits, but the field has {degree}")]
    #[non_exhaustive]
    Element {
        /// Which argument.
        what: &'static str,
        /// Its length in bits.
        bits: usize,
        /// The degree of the field.
        degree: usize,
    },
    /// An element that is not zero has no inverse.
    #[error("{element:#x} has no inverse, so the modulus is reducible")]
    #[non_exhaustive]
    Reducible {
        /// The element.
        element: usize,
    },
    /// Buffers hold whole bytes, and this field's elements do not.
    #[error("symbols of GF(2^{degree}) are not whole bytes")]
    #[non_exhaustive]
    Degree {
        /// The degree of the field.
        degree: usize,
    },
    /// A program's schedule failed the check that it gets before it may run. With the stable API,
    /// that is a bug in this crate.
    #[error("a schedule broke the rule that {rule}")]
    #[non_exhaustive]
    Schedule {
        /// What must hold.
        rule: &'static str,
    },
}

impl Error {
    pub(crate) fn check_count(
        what: &'static str,
        expected: usize,
        actual: usize,
    ) -> Result<(), Self> {
        if expected == actual {
            return Ok(());
        }
        Err(Self::Count {
            what,
            expected,
            actual,
        })
    }

    pub(crate) fn check_range(
        what: &'static str,
        actual: usize,
        min: usize,
        max: usize,
    ) -> Result<(), Self> {
        if (min..=max).contains(&actual) {
            return Ok(());
        }
        Err(Self::Range {
            what,
            actual,
            min,
            max,
        })
    }

    #[inline]
    pub(crate) fn check_symbols(len: usize, symbol_bytes: usize) -> Result<(), Self> {
        // The first test spares byte symbols a division.
        if symbol_bytes < 2 || len.is_multiple_of(symbol_bytes) {
            return Ok(());
        }
        Err(Self::PartialSymbol { len, symbol_bytes })
    }
}
