//! The circuits that decode one layer of the base code, on nodes or on rows.

use crate::code::algebra::{Construction, Decoding};
use crate::code::loss::{ResolvedLoss, State};
use crate::engine::{Circuit, Port};
use crate::error::{Error, Result};
use crate::field::Element;
use crate::shape::ShardId;

/// What the lanes of a cell are.
pub(crate) enum Lanes {
    /// Its nodes, decoded in the cheapest form.
    Nodes,
    /// Its nodes, decoded by sums alone.
    NodesBySums,
    /// So many of its coefficients. Each is a Reed-Solomon codeword across the racks.
    Rows(usize),
    /// Rows that are multiples of its coefficients: these multiples, by fibre and then by lane.
    ScaledRows(Vec<Vec<Element>>),
}

/// A circuit, and the places in a layer of its input and output buffers.
pub(super) struct Template {
    pub(super) circuit: Circuit,
    pub(super) inputs: Vec<usize>,
    pub(super) outputs: Vec<usize>,
}

impl Lanes {
    pub(super) fn count(&self, base: &Construction) -> usize {
        match self {
            Self::Nodes | Self::NodesBySums => base.shape.rack_size(),
            Self::Rows(count) => *count,
            Self::ScaledRows(scales) => scales[0].len(),
        }
    }

    /// Computes the lost places of a layer from the readable ones.
    pub(super) fn template(&self, base: &Construction, states: &[State]) -> Result<Template> {
        let decoding = match self {
            Self::Rows(_) | Self::ScaledRows(_) => return self.interpolation(base, states),
            _ => Decoding::new(base, ResolvedLoss::new(base.shape, states))?,
        };
        let places = |ids: &[ShardId]| ids.iter().map(|&id| base.shape.position(id)).collect();
        Ok(Template {
            circuit: match self {
                Self::Nodes => decoding.cheapest(base, 0)?,
                _ => decoding.circuit(base, 0)?,
            },
            inputs: places(&decoding.reads),
            outputs: places(&decoding.lost),
        })
    }

    fn interpolation(&self, base: &Construction, states: &[State]) -> Result<Template> {
        let (lanes, field) = (self.count(base), base.field());
        let (mut circuit, mut inputs, mut outputs) = (Circuit::default(), Vec::new(), Vec::new());
        for lane in 0..lanes {
            let racks = |state: State| {
                (0..base.shape.racks()).filter(move |rack| states[rack * lanes + lane] == state)
            };
            let scale = |rack: usize| match self {
                Self::ScaledRows(scales) => scales[rack][lane].clone(),
                _ => Element::one(),
            };
            let known = Vec::from_iter(racks(State::Readable).take(base.shape.data_racks()));
            if known.len() < base.shape.data_racks() {
                return Err(Error::self_check("too few racks know a row"));
            }
            let scales = Vec::from_iter(known.iter().map(|&rack| scale(rack)));
            let across = base.across(0, known.iter().copied()).over(&scales);
            let mut sources = Vec::new();
            for &rack in &known {
                let value = circuit.input(Port::new(inputs.len(), 0));
                sources.push((value, base.value(0, rack).clone()));
                inputs.push(rack * lanes + lane);
            }
            let form = |rack: usize| {
                let (point, scale) = (base.value(0, rack), scale(rack));
                let factors = across
                    .at(point)
                    .into_iter()
                    .map(|factor| field.mul(&factor, &scale));
                (
                    sources.iter().map(|source| source.0).zip(factors).collect(),
                    point,
                )
            };
            let values = circuit.sums(sources.clone(), racks(State::Lost).map(form));
            for (rack, value) in racks(State::Lost).zip(values) {
                circuit.output(Port::new(outputs.len(), 0), value);
                outputs.push(rack * lanes + lane);
            }
        }
        Ok(Template {
            circuit: circuit.cheapest(None, &base.target),
            inputs,
            outputs,
        })
    }
}
