//! Everything that fixes a code's bytes, and its serialized form (`docs/format.md`).

use std::fmt;
use std::sync::Arc;

use xxhash_rust::xxh64::xxh64;

use super::family::{Coupling, Couplings, Family, Placement, Rotation, coupled};
use crate::cursor::Cursor;
use crate::error::{Error, Result};
use crate::fibres::Fibre;
use crate::field::{Element, Field};
use crate::shape::Shape;

const WHAT: &str = "descriptor";
const LATEST_VERSION: u8 = 2;
const CHECKSUM_BYTES: usize = 8;

/// A code's shape, field, points and layers: all that is needed to read its data.
///
/// Store it with the data. Later releases may choose other points for the same shape, but
/// [`Code::from_descriptor`](crate::Code::from_descriptor) always gives the same code.
#[derive(Clone, PartialEq, Eq)]
pub struct Descriptor {
    pub(super) shape: Shape,
    pub(super) family: Family,
    pub(super) rotation: Rotation,
    pub(super) couplings: Couplings,
    /// The symbols in a unit, the run of a shard that lies in one layer.
    pub(super) unit_symbols: usize,
    pub(super) symbol_bytes: usize,
    /// With its leading term.
    pub(super) modulus: Element,
    pub(super) fibres: Arc<[Fibre]>,
    /// For each point of each fibre, what its node multiplies the rack's polynomial by.
    pub(super) multipliers: Arc<[Element]>,
}

impl Descriptor {
    /// No serialized descriptor is longer than this.
    pub const MAX_BYTES: usize = 1 << 18;

    pub(super) fn new(shape: Shape, family: Family, placement: Placement) -> Self {
        Self {
            shape,
            family,
            rotation: placement.rotation,
            couplings: placement.couplings,
            unit_symbols: placement.unit_symbols,
            symbol_bytes: placement.field.degree() / 8,
            modulus: placement.field.modulus().clone(),
            multipliers: match placement.multipliers {
                Some(given) => given.into(),
                None => usual_multipliers(shape, &placement.field, &placement.fibres).into(),
            },
            fibres: placement.fibres.into(),
        }
    }

    /// The code's shape.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The code's family.
    pub fn family(&self) -> Family {
        self.family
    }

    pub(super) fn layers(&self) -> usize {
        self.rotation.layers() * self.couplings.layers()
    }

    /// The format version that [`to_bytes`](Self::to_bytes) writes: the first that can hold the
    /// code. A release that reads only earlier versions refuses it.
    pub fn format_version(&self) -> u32 {
        let is_plain =
            self.family != Family::Coupled && self.multipliers.iter().all(Element::is_one);
        match self.shape.fits_format_1() && is_plain {
            true => 1,
            false => 2,
        }
    }

    /// The serialized form: 55 bytes for the default code. Version 1 has no checksum.
    pub fn to_bytes(&self) -> Vec<u8> {
        let (shape, version) = (self.shape, self.format_version());
        let is_first = version == 1;
        let (base, digits) = match self.family {
            Family::Coupled => (2, self.couplings.digits()),
            _ => (self.rotation.base(), self.rotation.digits()),
        };
        let couplings = self.couplings.list();
        let fields = [
            (self.family.rules().number.into(), 1),
            (shape.racks(), 2),
            (
                if is_first {
                    shape.data_racks()
                } else {
                    shape.data_shards()
                },
                2,
            ),
            (shape.rack_size(), 1),
            (shape.local_parity(), 1),
            (self.symbol_bytes, 2),
            (self.unit_symbols, 4),
            (base, 2),
            (digits, 2),
            (couplings.len(), if is_first { 0 } else { 2 }),
        ];
        let coupling = |one: &Coupling| [(one.digit, 1), (one.racks[0], 2), (one.racks[1], 2)];
        let mut bytes = vec![version as u8];
        for (number, width) in fields
            .into_iter()
            .chain(couplings.iter().flat_map(coupling))
        {
            bytes.extend(&(number as u32).to_le_bytes()[..width]);
        }
        bytes.extend(&self.modulus.to_le_bytes(self.symbol_bytes + 1)[..self.symbol_bytes]);
        let fibres = self.fibres.iter();
        let fibres = fibres.flat_map(|fibre| std::iter::once(&fibre.value).chain(&fibre.points));
        for element in fibres.chain(self.multipliers.iter().filter(|_| !is_first)) {
            bytes.extend(element.to_le_bytes(self.symbol_bytes));
        }
        if !is_first {
            bytes.extend(xxh64(&bytes, 0).to_le_bytes());
        }
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote. The algebra is checked when a code is made.
    ///
    /// # Errors
    /// [`Error::Malformed`], or for a later release's, [`Error::UnsupportedVersion`] or
    /// [`Error::UnsupportedFeature`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut cursor = Cursor::new(WHAT, bytes);
        let version = cursor.version(LATEST_VERSION)?;
        let is_first = version == 1;
        if !is_first {
            cursor = Cursor::new(WHAT, checked(bytes)?);
            cursor.bytes(1)?;
        }
        // With a good checksum, what is unknown is not damage.
        let unknown = |reason: String| match is_first {
            true => Error::malformed(WHAT, reason),
            false => Error::UnsupportedFeature { what: WHAT, reason },
        };
        let number = cursor.number(1)?;
        let family = Family::ALL
            .iter()
            .find(|known| usize::from(known.rules().number) == number);
        let &family = family.ok_or_else(|| unknown(format!("family {number} is unknown")))?;
        let (racks, data) = (cursor.number(2)?, cursor.number(2)?);
        let make = if is_first {
            Shape::new
        } else {
            Shape::with_data_shards
        };
        let shape = make(racks, data, cursor.number(1)?, cursor.number(1)?);
        let shape = shape.map_err(|error| cursor.malformed(error))?;
        let (symbol_bytes, unit_symbols) = (cursor.number(2)?, cursor.number(4)?);
        let (base, digits) = (cursor.number(2)?, cursor.number(2)?);
        let mut list = Vec::new();
        for _ in 0..if is_first { 0 } else { cursor.number(2)? } {
            if family != Family::Coupled {
                return Err(unknown(format!(
                    "a {family} code with couplings is unknown"
                )));
            }
            let (digit, racks) = (cursor.number(1)?, [cursor.number(2)?, cursor.number(2)?]);
            list.push(Coupling { digit, racks });
        }

        let (rules, degree) = (family.rules(), 8 * symbol_bytes);
        let unit_step = rules.unit_step;
        if !(rules.allows_field)(shape, degree) {
            let reason = format!("no {family} code of {racks} racks has a field of {degree} bits");
            return Err(cursor.malformed(reason));
        }
        let (rotation, couplings) = if family == Family::Coupled {
            let couplings = Couplings::recognize(shape, digits, &list).filter(|_| base == 2);
            let couplings =
                couplings.ok_or_else(|| unknown("its couplings are unknown".to_owned()))?;
            coupled::check_unit(unit_symbols, couplings.layers())
                .map_err(|error| cursor.malformed(error))?;
            (Rotation::fixed(racks + couplings.phantoms()), couplings)
        } else {
            if !(1..=1 << 12).contains(&unit_symbols) || !unit_symbols.is_multiple_of(unit_step) {
                return Err(cursor.malformed(format!(
                    "a unit of {unit_symbols} symbols is not a multiple of {unit_step} up to 4096"
                )));
            }
            let rotation = Rotation::new(racks, base, digits);
            let Some(rotation) = rotation.filter(|_| rules.rotates || base == 1) else {
                let reason =
                    format!("no {family} code has layers of {digits} digits in base {base}");
                return Err(cursor.malformed(reason));
            };
            (rotation, Couplings::default())
        };

        let modulus = Element::from_le_bytes(&[cursor.bytes(symbol_bytes)?, &[1]].concat());
        let elements = |bytes: &[u8]| -> Vec<Element> {
            bytes
                .chunks_exact(symbol_bytes)
                .map(Element::from_le_bytes)
                .collect()
        };
        let fibre_bytes = (1 + shape.rack_size()) * symbol_bytes;
        let fibres = cursor.bytes(rotation.fibres() * fibre_bytes)?;
        let points = rotation.fibres() * shape.rack_size();
        let multipliers = match is_first {
            true => vec![Element::one(); points],
            false => elements(cursor.bytes(points * symbol_bytes)?),
        };
        cursor.finish()?;
        let fibres = fibres.chunks_exact(fibre_bytes).map(|fibre| Fibre {
            value: Element::from_le_bytes(&fibre[..symbol_bytes]),
            points: elements(&fibre[symbol_bytes..]),
        });
        let descriptor = Self {
            shape,
            family,
            rotation,
            couplings,
            unit_symbols,
            symbol_bytes,
            modulus,
            fibres: fibres.collect(),
            multipliers: multipliers.into(),
        };
        // A code has one form, since ids are hashes of it.
        match descriptor.format_version() {
            right if right == u32::from(version) => Ok(descriptor),
            right => Err(Error::malformed(
                WHAT,
                format!("this code takes version {right}, not {version}"),
            )),
        }
    }
}

/// `bytes` without their checksum, if it holds.
fn checked(bytes: &[u8]) -> Result<&[u8]> {
    if bytes.len() > Descriptor::MAX_BYTES {
        let reason = format!("it is past the limit of {} bytes", Descriptor::MAX_BYTES);
        return Err(Error::malformed(WHAT, reason));
    }
    match bytes.split_last_chunk::<CHECKSUM_BYTES>() {
        Some((body, sum)) if *sum == xxh64(body, 0).to_le_bytes() => Ok(body),
        _ => Err(Error::malformed(WHAT, "its checksum does not match")),
    }
}

/// Ones where format 1 holds the shape, and elsewhere those with which a rack XORs to zero.
fn usual_multipliers(shape: Shape, field: &Field, fibres: &[Fibre]) -> Vec<Element> {
    match shape.fits_format_1() {
        true => vec![Element::one(); fibres.len() * shape.rack_size()],
        false => Fibre::weights(field, fibres),
    }
}

impl fmt::Debug for Descriptor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Descriptor")
            .field("shape", &self.shape)
            .field("family", &self.family)
            .field("field_bits", &(8 * self.symbol_bytes))
            .field("layers", &self.layers())
            .finish_non_exhaustive()
    }
}
