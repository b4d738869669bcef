//! Exact fractions, so that "meets the bound" is an equality and never a tolerance.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Sub};
use std::str::FromStr;

use crate::error::{Error, Result};

type Fraction = num_rational::Ratio<i128>;

/// An exact fraction in lowest terms, with a 128-bit numerator and denominator.
///
/// It prints as `5/2` or `3`, and parses from those or from `2.5`. The operators overflow as the
/// integers' do. No function of this crate lets them: each refuses a fraction whose terms do not
/// fit in 64 bits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ratio(Fraction);

impl Ratio {
    /// Nothing.
    pub const ZERO: Self = Self(Fraction::new_raw(0, 1));

    /// `numer / denom`.
    ///
    /// # Errors
    /// [`Error::Parameter`] if `denom` is 0.
    pub fn new(numer: u64, denom: u64) -> Result<Self> {
        if denom == 0 {
            let reason = format!("{numer}/0 divides by zero");
            return Err(Error::parameter("fraction", reason));
        }
        Ok(Self(Fraction::new(numer.into(), denom.into())))
    }

    /// `numer / denom`, for a `denom` known not to be 0.
    pub(crate) fn of(numer: usize, denom: usize) -> Self {
        Self(Fraction::new(numer as i128, denom as i128))
    }

    /// `self / divisor`, for a `divisor` known not to be 0.
    pub(super) fn over(self, divisor: usize) -> Self {
        Self(self.0 / divisor as i128)
    }

    /// `numer / denom` of a flow that was scaled to integers; `denom` is not 0.
    pub(super) fn unscaled(numer: i128, denom: i128) -> Self {
        Self(Fraction::new(numer, denom))
    }

    /// Refuses a caller's amount if it is negative or could overflow a formula. Sums over at most
    /// 2^9 racks of multiples below 2^9 of a 64-bit fraction stay far inside 128 bits.
    pub(super) fn checked_amount(self, name: &'static str) -> Result<Self> {
        let reason = if self < Self::ZERO {
            "is negative"
        } else if self.numer().max(self.denom()) > u64::MAX.into() {
            "has a term of more than 64 bits"
        } else {
            return Ok(self);
        };
        Err(Error::parameter(name, format!("{self} {reason}")))
    }

    /// The numerator, which carries the sign.
    pub const fn numer(self) -> i128 {
        *self.0.numer()
    }

    /// The denominator, at least 1.
    pub const fn denom(self) -> i128 {
        *self.0.denom()
    }

    /// The value as a float, for display.
    pub fn to_f64(self) -> f64 {
        self.numer() as f64 / self.denom() as f64
    }
}

impl Default for Ratio {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<usize> for Ratio {
    fn from(whole: usize) -> Self {
        Self(Fraction::from_integer(whole as i128))
    }
}

impl Add for Ratio {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Ratio {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Ratio {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Mul for Ratio {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0)
    }
}

impl Sum for Ratio {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl fmt::Debug for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Ratio {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (numer, denom) = terms(text).ok_or_else(|| {
            let reason = format!("{text:?} is not like 3, 2.5 or 5/2, with terms of up to 64 bits");
            Error::parameter("fraction", reason)
        })?;
        Self::new(numer, denom)
    }
}

fn terms(text: &str) -> Option<(u64, u64)> {
    // `u64::from_str` alone would take a sign, even after the decimal point.
    let whole = |digits: &str| -> Option<u64> {
        let plain = digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse().ok().filter(|_| plain)
    };
    if let Some((numer, denom)) = text.split_once('/') {
        return Some((whole(numer)?, whole(denom)?));
    }
    let (units, decimals) = text.split_once('.').unwrap_or((text, ""));
    let scale = 10u64.checked_pow(decimals.len().try_into().ok()?)?;
    Some((whole(&format!("{units}{decimals}"))?, scale))
}
