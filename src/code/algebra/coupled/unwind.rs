//! Decodes coupled layers one digit at a time, the last applied first, down to the base code.
//!
//! With ° for a value before the coupling, and u0 and u1 for two layers that differ in its digit:
//!
//! | Stored | A(u0) | A(u1) | B(u0) | B(u1) |
//! | --- | --- | --- | --- | --- |
//! | Is | A°(u0) + A°(u1) | B°(u0) | A°(u1) | B°(u0) + B°(u1) |

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::grid::{Grid, Layer};
use super::lanes::{Lanes, Template};
use crate::code::algebra::Construction;
use crate::code::family::Couplings;
use crate::code::loss::State;
use crate::engine::{Circuit, Value};
use crate::error::{Error, Result};

/// Writes decodings of one code into circuits. Each loss of the base code is solved once.
pub(crate) struct Unwinder<'a> {
    pub(super) couplings: &'a Couplings,
    base: &'a Construction,
    lanes: Lanes,
    templates: HashMap<Vec<State>, Template>,
}

/// The part that a place of a layer has in the couplings of one digit, with its partner's place.
#[derive(Clone, Copy)]
enum Role {
    Free,
    A(usize),
    B(usize),
}

/// The sum of two values, if both are known.
fn add(circuit: &mut Circuit, left: Option<Value>, right: Option<Value>) -> Option<Value> {
    Some(circuit.xor([left?, right?]))
}

impl<'a> Unwinder<'a> {
    pub(crate) fn new(code: &'a Construction, lanes: Lanes) -> Result<Self> {
        let base = code.base.as_deref();
        Ok(Self {
            couplings: code.couplings(),
            base: base.ok_or_else(|| Error::self_check("the code is not coupled"))?,
            lanes,
            templates: HashMap::new(),
        })
    }

    /// Fills in the lanes that `is_wanted` names, by rack and lane. The grid must know the same lanes
    /// in every layer.
    pub(crate) fn decode(
        &mut self,
        circuit: &mut Circuit,
        grid: &mut Grid,
        is_wanted: impl Fn(usize, usize) -> bool,
    ) -> Result<()> {
        let places = 0..grid.layers[0].len();
        let wanted = Vec::from_iter(places.map(|at| is_wanted(at / grid.lanes, at % grid.lanes)));
        let digits = Vec::from_iter(0..self.couplings.digits());
        self.solve(circuit, &digits, &mut grid.layers, &wanted)
    }

    /// [`decode`](Self::decode) for a `block` of layers that is coupled along `digits` alone.
    pub(super) fn solve(
        &mut self,
        circuit: &mut Circuit,
        digits: &[usize],
        block: &mut [Layer],
        wanted: &[bool],
    ) -> Result<()> {
        let known = Vec::from_iter(block[0].iter().map(Option::is_some));
        let wanted = Vec::from_iter(
            wanted
                .iter()
                .zip(&known)
                .map(|(&wanted, &known)| wanted && !known),
        );
        if !wanted.contains(&true) {
            return Ok(());
        }
        let Some((&digit, rest)) = digits.split_last() else {
            return self.solve_layer(circuit, &mut block[0], &wanted);
        };
        let roles = self.roles(digit);
        let is_even = |(at, role): (usize, &Role)| match *role {
            Role::A(b) => known[at] == known[b],
            _ => true,
        };
        let halves = block.split_at_mut(block.len() / 2);
        match roles.iter().enumerate().all(is_even) {
            true => self.side_by_side(circuit, rest, &roles, halves, &wanted),
            false => self.sum_first(circuit, rest, &roles, halves, &wanted),
        }
    }

    fn roles(&self, digit: usize) -> Vec<Role> {
        let lanes = self.lanes.count(self.base);
        let mut roles = vec![Role::Free; self.base.shape.racks() * lanes];
        for coupling in self
            .couplings
            .list()
            .iter()
            .filter(|one| one.digit == digit)
        {
            for lane in 0..lanes {
                let [a, b] = coupling.racks.map(|rack| rack * lanes + lane);
                (roles[a], roles[b]) = (Role::A(b), Role::B(a));
            }
        }
        roles
    }

    /// Where partners know the same lanes, both halves are uncoupled at once.
    fn side_by_side(
        &mut self,
        circuit: &mut Circuit,
        digits: &[usize],
        roles: &[Role],
        (low, high): (&mut [Layer], &mut [Layer]),
        wanted: &[bool],
    ) -> Result<()> {
        let (mut first, mut second) = (low.to_vec(), high.to_vec());
        let (mut of_first, mut of_second) = (wanted.to_vec(), wanted.to_vec());
        for (a, role) in roles.iter().enumerate() {
            let Role::A(b) = *role else { continue };
            of_first[b] |= wanted[a];
            of_second[a] |= wanted[b];
            for (at, (low, high)) in low.iter().zip(&*high).enumerate() {
                (first[at][a], first[at][b]) = (add(circuit, low[a], low[b]), high[a]);
                (second[at][a], second[at][b]) = (low[b], add(circuit, high[a], high[b]));
            }
        }
        self.solve(circuit, digits, &mut first, &of_first)?;
        self.solve(circuit, digits, &mut second, &of_second)?;
        for (at, (first, second)) in first.iter().zip(&second).enumerate() {
            for own in (0..wanted.len()).filter(|&own| wanted[own]) {
                (low[at][own], high[at][own]) = match roles[own] {
                    Role::Free => (first[own], second[own]),
                    Role::A(b) => (add(circuit, first[own], second[own]), first[b]),
                    Role::B(a) => (second[a], add(circuit, first[own], second[own])),
                };
            }
        }
        Ok(())
    }

    /// Otherwise the sum of the halves comes first, since it has lost what the stored cells have. The
    /// first half has then lost the same, with each A and its B swapped.
    fn sum_first(
        &mut self,
        circuit: &mut Circuit,
        digits: &[usize],
        roles: &[Role],
        (low, high): (&mut [Layer], &mut [Layer]),
        wanted: &[bool],
    ) -> Result<()> {
        let (mut sums, mut first) = (low.to_vec(), low.to_vec());
        let (mut of_sums, mut of_first) = (wanted.to_vec(), wanted.to_vec());
        for (own, role) in roles.iter().enumerate() {
            if let Role::A(b) = *role {
                of_sums[own] |= wanted[b] || low[0][b].is_some();
                of_first.swap(own, b);
            }
            for (sum, high) in sums.iter_mut().zip(&*high) {
                sum[own] = match role {
                    Role::Free => add(circuit, sum[own], high[own]),
                    Role::A(_) => sum[own],
                    Role::B(_) => high[own],
                };
            }
        }
        self.solve(circuit, digits, &mut sums, &of_sums)?;
        for (a, role) in roles.iter().enumerate() {
            let Role::A(b) = *role else { continue };
            for (at, first) in first.iter_mut().enumerate() {
                (first[a], first[b]) = (add(circuit, sums[at][a], low[at][b]), high[at][a]);
            }
        }
        self.solve(circuit, digits, &mut first, &of_first)?;
        for (at, (sum, first)) in sums.iter().zip(&first).enumerate() {
            for own in (0..wanted.len()).filter(|&own| wanted[own]) {
                (low[at][own], high[at][own]) = match roles[own] {
                    Role::Free => (first[own], add(circuit, sum[own], first[own])),
                    Role::A(b) => (sum[own], first[b]),
                    Role::B(a) => (add(circuit, sum[a], first[a]), sum[own]),
                };
            }
        }
        Ok(())
    }

    fn solve_layer(
        &mut self,
        circuit: &mut Circuit,
        layer: &mut Layer,
        wanted: &[bool],
    ) -> Result<()> {
        let state = |(value, &is_wanted): (&Option<Value>, &bool)| match value {
            Some(_) => State::Readable,
            None if is_wanted => State::Lost,
            None => State::Unavailable,
        };
        let template = match self
            .templates
            .entry(layer.iter().zip(wanted).map(state).collect())
        {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let template = self.lanes.template(self.base, entry.key())?;
                entry.insert(template)
            }
        };
        let outputs = circuit.splice(&template.circuit, |circuit, port| {
            layer[template.inputs[port.buffer]].unwrap_or_else(|| circuit.zero())
        });
        for (port, value) in outputs {
            layer[template.outputs[port.buffer]] = Some(value);
        }
        Ok(())
    }
}
