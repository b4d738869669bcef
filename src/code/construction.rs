//! A descriptor made usable: its field, and the points of each rack in each layer.

use std::collections::HashSet;
use std::sync::Arc;

use rackcode_kernels::Backend;

use super::descriptor::Descriptor;
use super::rack::Rack;
use super::rotation::Rotation;
use crate::engine::{Circuit, Form, Layout, Routine, Value};
use crate::error::{Error, Result};
use crate::fibres::Fibre;
use crate::field::{Element, Field, Lagrange, vanishing};
use crate::shape::{Shape, ShardId};

pub(crate) struct Construction {
    pub(crate) descriptor: Descriptor,
    pub(crate) shape: Shape,
    pub(crate) rotation: Rotation,
    pub(crate) field: Field,
    pub(crate) backend: Backend,
    /// One group for each layer.
    pub(crate) layout: Arc<Layout>,
}

impl Construction {
    /// Checks that the descriptor's points are the full fibres of one polynomial h.
    pub(super) fn new(descriptor: Descriptor, field: Field, backend: Backend) -> Result<Self> {
        let malformed = |reason: String| Error::Malformed {
            what: "descriptor",
            reason,
        };
        let polynomial = |fibre: &Fibre| {
            let mut product = vanishing(&field, &fibre.points);
            product[0] += &fibre.value;
            product
        };
        let good = polynomial(&descriptor.fibres[0]);
        let mut points = HashSet::new();
        for (index, fibre) in descriptor.fibres.iter().enumerate() {
            if !fibre.points.iter().all(|point| points.insert(point)) {
                return Err(malformed(format!("fibre {index} repeats a point")));
            }
            if polynomial(fibre) != good {
                let reason = format!("fibres 0 and {index} belong to different polynomials");
                return Err(malformed(reason));
            }
        }
        let (symbol, rotation) = (descriptor.symbol_bytes, descriptor.rotation);
        let layout = Layout::layers(symbol, symbol * descriptor.unit_symbols, rotation.layers());
        Ok(Self {
            shape: descriptor.shape,
            rotation,
            descriptor,
            field,
            backend,
            layout: Arc::new(layout),
        })
    }

    pub(crate) fn fibres(&self) -> &[Fibre] {
        &self.descriptor.fibres
    }

    fn fibre(&self, layer: usize, rack: usize) -> &Fibre {
        &self.fibres()[self.rotation.fibre(layer, rack)]
    }

    /// The y of `rack`: the value of h on its points.
    pub(crate) fn value(&self, layer: usize, rack: usize) -> &Element {
        &self.fibre(layer, rack).value
    }

    pub(crate) fn points(&self, layer: usize, rack: usize) -> &[Element] {
        &self.fibre(layer, rack).points
    }

    pub(crate) fn point(&self, layer: usize, shard: ShardId) -> &Element {
        &self.points(layer, shard.rack)[shard.node]
    }

    /// `rack` in `layer`, with nothing known of it yet.
    pub(crate) fn rack(&self, layer: usize, rack: usize) -> Rack<'_> {
        Rack::new(&self.field, self.shape.rows(), self.points(layer, rack))
    }

    /// The basis that interpolates a row from `racks`.
    pub(crate) fn across(&self, layer: usize, racks: impl IntoIterator<Item = usize>) -> Lagrange {
        Lagrange::new(
            &self.field,
            racks.into_iter().map(|rack| self.value(layer, rack)),
        )
    }

    /// The dual code's multipliers on `racks`, scaled so that the first rack's is 1.
    pub(crate) fn multipliers(&self, layer: usize, racks: &[usize]) -> Vec<Element> {
        let basis = self.across(layer, racks.iter().copied());
        let scale = self
            .field
            .inverse(&basis.weights()[0])
            .unwrap_or_else(Element::zero);
        basis
            .weights()
            .iter()
            .map(|weight| self.field.mul(weight, &scale))
            .collect()
    }

    /// The terms of `form`, times `factor`.
    pub(crate) fn scaled(
        &self,
        form: Form,
        factor: &Element,
    ) -> impl Iterator<Item = (Value, Element)> {
        form.into_iter()
            .map(|(value, own)| (value, self.field.mul(&own, factor)))
    }

    pub(crate) fn compile(&self, circuit: &Circuit) -> Result<Routine> {
        Routine::compile(circuit, &self.field, self.backend)
    }
}
