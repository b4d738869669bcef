//! A descriptor made usable: its field, and the points of each rack in each layer.

use std::collections::HashSet;
use std::sync::Arc;

use super::coupled::Cells;
use super::rack::{Position, Rack};
use crate::code::descriptor::Descriptor;
use crate::code::family::{Couplings, Family, Rotation, coupled, digits_at};
use crate::engine::{Form, Layout, Target, Value};
use crate::error::{Error, Result};
use crate::fibres::Fibre;
use crate::field::{Element, Field, Lagrange, vanishing};
use crate::shape::{Shape, ShardId};

#[derive(Clone)]
pub(crate) struct Construction {
    pub(crate) descriptor: Descriptor,
    pub(crate) shape: Shape,
    pub(crate) target: Target,
    /// For work across racks: a group for each layer, or one for all if they are coupled.
    pub(crate) layout: Layout,
    /// For work inside racks, where layers are never coupled.
    pub(crate) local_layout: Layout,
    /// In a coupled code, the code of each layer before the couplings. Phantoms are racks of it.
    pub(crate) base: Option<Arc<Self>>,
}

impl Construction {
    /// Checks that the descriptor's points are the full fibres of one polynomial h. With no spare
    /// rack it is enough that they, and the values, are distinct.
    pub(in crate::code) fn new(descriptor: Descriptor, target: Target) -> Result<Self> {
        let malformed = |reason: String| Error::malformed("descriptor", reason);
        let polynomial = |fibre: &Fibre| {
            let mut product = vanishing(&target.field, &fibre.points);
            product[0] += &fibre.value;
            product
        };
        let good = polynomial(&descriptor.fibres[0]);
        let (mut points, mut values) = (HashSet::new(), HashSet::new());
        for (index, fibre) in descriptor.fibres.iter().enumerate() {
            if !fibre.points.iter().all(|point| points.insert(point)) {
                return Err(malformed(format!("fibre {index} repeats a point")));
            }
            if !values.insert(&fibre.value) {
                return Err(malformed(format!("fibre {index} repeats a value")));
            }
            if descriptor.shape.spare_racks() > 0 && polynomial(fibre) != good {
                let reason = format!("fibres 0 and {index} belong to different polynomials");
                return Err(malformed(reason));
            }
        }
        if descriptor.multipliers.iter().any(Element::is_zero) {
            return Err(malformed("a multiplier is zero".to_owned()));
        }
        let (symbol, layers) = (descriptor.symbol_bytes, descriptor.layers());
        let (shape, unit) = (descriptor.shape, symbol * descriptor.unit_symbols);
        let mut layout = Layout::layers(symbol, unit, layers);
        let (mut local_layout, mut base) = (layout.clone(), None);
        if descriptor.family == Family::Coupled {
            if *descriptor.multipliers != Fibre::weights(&target.field, &descriptor.fibres) {
                return Err(malformed(
                    "its multipliers are not a coupled code's".to_owned(),
                ));
            }
            layout = Layout::rounds(symbol, unit, layers);
            if shape.local_parity() == 1 {
                // Every layer of every rack XORs to zero.
                local_layout = Layout::layers(symbol, unit, 1);
            }
            base = Some(Arc::new(Self::base_of(&descriptor, &target)?));
        }
        Ok(Self {
            shape,
            descriptor,
            target,
            layout,
            local_layout,
            base,
        })
    }

    fn base_of(coupled: &Descriptor, target: &Target) -> Result<Self> {
        let (shape, phantoms) = (coupled.shape, coupled.couplings.phantoms());
        let (racks, data) = (
            shape.racks() + phantoms,
            shape.data_shards() + phantoms * shape.rows(),
        );
        let descriptor = Descriptor {
            shape: Shape::with_data_shards(racks, data, shape.rack_size(), shape.local_parity())?,
            family: Family::Plain,
            couplings: Couplings::default(),
            unit_symbols: coupled::DEFAULT_UNIT,
            ..coupled.clone()
        };
        Self::new(descriptor, target.clone())
    }

    /// The same coupled code with a unit of another length.
    pub(in crate::code) fn with_unit(&self, unit: usize) -> Result<Self> {
        self.check_unit(unit)?;
        let mut other = self.clone();
        other.descriptor.unit_symbols = unit;
        other.layout = self.layout.with_unit(unit);
        other.local_layout = self.local_layout.with_unit(unit);
        Ok(other)
    }

    pub(in crate::code) fn check_unit(&self, unit: usize) -> Result<()> {
        self.descriptor.family.require_coupled()?;
        coupled::check_unit(unit, self.layers())
    }

    pub(crate) fn couplings(&self) -> &Couplings {
        &self.descriptor.couplings
    }

    pub(crate) fn field(&self) -> &Field {
        &self.target.field
    }

    pub(crate) fn rotation(&self) -> Rotation {
        self.descriptor.rotation
    }

    pub(crate) fn layers(&self) -> usize {
        self.descriptor.layers()
    }

    pub(crate) fn symbol_bytes(&self) -> usize {
        self.descriptor.symbol_bytes
    }

    pub(crate) fn unit_bytes(&self) -> usize {
        self.symbol_bytes() * self.descriptor.unit_symbols
    }

    /// What the offsets and lengths of a call on whole shards are multiples of.
    pub(crate) fn granularity(&self) -> usize {
        self.layout.alignment()
    }

    pub(crate) fn fibres(&self) -> &[Fibre] {
        &self.descriptor.fibres
    }

    /// Which fibre's local code `rack` holds a word of in `layer`. Layers count on past the last.
    pub(super) fn fibre_number(&self, layer: usize, rack: usize) -> usize {
        match self.base {
            Some(_) => self
                .couplings()
                .fibre(rack, digits_at(layer % self.layers())),
            None => self.rotation().fibre(layer, rack),
        }
    }

    fn fibre(&self, layer: usize, rack: usize) -> &Fibre {
        &self.fibres()[self.fibre_number(layer, rack)]
    }

    /// The y of `rack`: the value of h on its points.
    pub(crate) fn value(&self, layer: usize, rack: usize) -> &Element {
        &self.fibre(layer, rack).value
    }

    pub(crate) fn points(&self, layer: usize, rack: usize) -> &[Element] {
        &self.fibre(layer, rack).points
    }

    pub(crate) fn multipliers(&self, layer: usize, rack: usize) -> &[Element] {
        let size = self.shape.rack_size();
        &self.descriptor.multipliers[self.fibre_number(layer, rack) * size..][..size]
    }

    pub(crate) fn position(&self, layer: usize, shard: ShardId) -> Position<'_> {
        self.rack(layer, shard.rack).position(shard.node)
    }

    /// `rack` in `layer`, with nothing known of it yet.
    pub(crate) fn rack(&self, layer: usize, rack: usize) -> Rack<'_> {
        let (points, multipliers) = (self.points(layer, rack), self.multipliers(layer, rack));
        Rack::new(self.field(), self.shape.rows(), points, multipliers)
    }

    /// The basis that interpolates a row from `racks`.
    pub(crate) fn across(&self, layer: usize, racks: impl IntoIterator<Item = usize>) -> Lagrange {
        Lagrange::new(
            self.field(),
            racks.into_iter().map(|rack| self.value(layer, rack)),
        )
    }

    /// The weights of the dual code on `racks`, scaled so that the first rack's is 1.
    pub(crate) fn dual_weights(&self, layer: usize, racks: &[usize]) -> Vec<Element> {
        let basis = self.across(layer, racks.iter().copied());
        let scale = self
            .field()
            .inverse(&basis.weights()[0])
            .unwrap_or_else(Element::zero);
        basis
            .weights()
            .iter()
            .map(|weight| self.field().mul(weight, &scale))
            .collect()
    }

    /// The terms of `form`, times `factor`.
    pub(crate) fn scaled(
        &self,
        form: Form,
        factor: &Element,
    ) -> impl Iterator<Item = (Value, Element)> {
        form.into_iter()
            .map(|(value, own)| (value, self.field().mul(&own, factor)))
    }

    /// Each rack in each layer of a round, with nothing known of it yet.
    pub(crate) fn cells(&self) -> Cells<'_> {
        let cells = |rack| (0..self.layers()).map(move |layer| self.rack(layer, rack));
        (0..self.shape.racks())
            .map(|rack| cells(rack).collect())
            .collect()
    }
}
