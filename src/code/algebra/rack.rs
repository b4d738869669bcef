//! One rack's polynomial inside a circuit: turns shards into rows, and rows back into shards.

use std::cell::OnceCell;

use crate::engine::{Circuit, Form, Value};
use crate::field::{Element, Field, Lagrange};

/// Where a node sits. It holds its rack's polynomial at `point`, times `multiplier`.
#[derive(Clone, Copy)]
pub(crate) struct Position<'a> {
    pub(crate) point: &'a Element,
    pub(super) multiplier: &'a Element,
}

/// What a circuit knows of one rack in one layer. Any r nodes determine its polynomial.
pub(crate) struct Rack<'a> {
    field: &'a Field,
    rows: usize,
    points: &'a [Element],
    multipliers: &'a [Element],
    known: Vec<(usize, Value)>,
    basis: OnceCell<Lagrange>,
}

impl<'a> Rack<'a> {
    pub(super) fn new(
        field: &'a Field,
        rows: usize,
        points: &'a [Element],
        multipliers: &'a [Element],
    ) -> Self {
        Self {
            field,
            rows,
            points,
            multipliers,
            known: Vec::new(),
            basis: OnceCell::new(),
        }
    }

    pub(super) fn position(&self, node: usize) -> Position<'a> {
        Position {
            point: &self.points[node],
            multiplier: &self.multipliers[node],
        }
    }

    pub(crate) fn learn(&mut self, node: usize, value: Value) {
        self.known.push((node, value));
    }

    /// Learns `nodes` from the top coefficients, highest first. The known nodes, which are r less
    /// as many as there are coefficients, supply the rest (the paper's Theorem 4).
    pub(crate) fn learn_top(&mut self, circuit: &mut Circuit, top: &[Value], nodes: &[usize]) {
        let (field, points, multipliers) = (self.field, self.points, self.multipliers);
        let survivors = self.known.clone();
        let low = self.basis_of(&survivors);
        for &node in nodes {
            // f = (top part) + (the polynomial through each survivor less the top part there).
            let factors = low.at(&points[node]);
            let mut form = Form::new();
            for (power, &value) in (0..self.rows as u64).rev().zip(top) {
                let mut factor = field.pow(&points[node], power);
                for (&(known, _), weight) in survivors.iter().zip(&factors) {
                    let there = field.mul(&multipliers[known], &field.pow(&points[known], power));
                    factor += &field.mul(weight, &there);
                }
                form.push((value, factor));
            }
            form.extend(survivors.iter().map(|known| known.1).zip(factors));
            self.learn(node, circuit.sum(self.times(form, &multipliers[node])));
        }
    }

    fn basis_of(&self, known: &[(usize, Value)]) -> Lagrange {
        let basis = Lagrange::new(self.field, known.iter().map(|known| &self.points[known.0]));
        basis.over(known.iter().map(|known| &self.multipliers[known.0]))
    }

    fn basis(&self) -> &Lagrange {
        let known = &self.known[..self.rows.min(self.known.len())];
        self.basis.get_or_init(|| self.basis_of(known))
    }

    fn times(&self, mut form: Form, multiplier: &Element) -> Form {
        if !multiplier.is_one() {
            form.iter_mut()
                .for_each(|term| term.1 = self.field.mul(&term.1, multiplier));
        }
        form
    }

    fn form(&self, factors: Vec<Element>) -> Form {
        self.known
            .iter()
            .map(|known| known.1)
            .zip(factors)
            .collect()
    }

    /// What a node of this rack would hold at `position`. It takes r known nodes.
    pub(crate) fn evaluation(&self, position: Position<'_>) -> Form {
        self.times(
            self.form(self.basis().at(position.point)),
            position.multiplier,
        )
    }

    /// Σ f(x)·x^t / ∏(x − x′) over all of the rack's points, for `count` values of t from P on.
    /// Below P these sums are zero. It takes r known nodes.
    pub(super) fn moments(&self, count: usize) -> Vec<Form> {
        // Reducing x^t by the polynomial of the other P points leaves, at a known x, its Lagrange
        // weight times the complete symmetric function of degree t − P in x and those points.
        let (field, known) = (self.field, &self.known[..self.rows]);
        let extend = |mut symmetric: Vec<Element>, x: &Element| {
            for degree in 1..count {
                let lower = field.mul(&symmetric[degree - 1], x);
                symmetric[degree] += &lower;
            }
            symmetric
        };
        let none = (0..count)
            .map(|degree| Element::from_u64((degree == 0).into()))
            .collect();
        let others =
            (0..self.points.len()).filter(|&node| known.iter().all(|known| known.0 != node));
        let of_others = others.map(|node| &self.points[node]).fold(none, extend);
        let mut forms = vec![Form::new(); count];
        for (&(node, value), weight) in known.iter().zip(self.basis().weights()) {
            let symmetric = extend(Vec::clone(&of_others), &self.points[node]);
            for (form, factor) in forms.iter_mut().zip(symmetric) {
                form.push((value, field.mul(weight, &factor)));
            }
        }
        forms
    }

    /// The coefficient of x^`power`. It takes r known nodes.
    pub(crate) fn coefficient(&self, power: usize) -> Form {
        self.form(self.basis().coefficient(power))
    }

    /// The first r known nodes, with their points: the sources of every evaluation.
    pub(crate) fn sources(&self) -> Vec<(Value, Element)> {
        let known = self.known.iter().take(self.rows);
        known
            .map(|&(node, value)| (value, self.points[node].clone()))
            .collect()
    }

    /// Whether it knows r nodes.
    pub(super) fn is_complete(&self) -> bool {
        self.known.len() >= self.rows
    }

    /// The value of `node`, if it is known.
    pub(crate) fn known(&self, node: usize) -> Option<Value> {
        self.known
            .iter()
            .find(|known| known.0 == node)
            .map(|known| known.1)
    }

    /// Learns each of `nodes`. It takes r known nodes, unless it knows them all.
    pub(super) fn complete(
        &mut self,
        circuit: &mut Circuit,
        nodes: impl IntoIterator<Item = usize>,
    ) {
        let mut targets = Vec::new();
        for node in nodes {
            if self.known(node).is_none() {
                let value = self.node(circuit, node);
                targets.push((value, self.points[node].clone()));
                self.learn(node, value);
            }
        }
        if !targets.is_empty() {
            circuit.hint(self.sources(), targets);
        }
    }

    /// This rack with all L of its nodes, which must be known, as the sources of every evaluation.
    pub(super) fn whole(&self) -> Self {
        let mut whole = Self::new(self.field, self.points.len(), self.points, self.multipliers);
        whole.known.clone_from(&self.known);
        whole
    }

    /// A node that is known, or that r known ones determine.
    pub(crate) fn node(&self, circuit: &mut Circuit, node: usize) -> Value {
        self.known(node)
            .unwrap_or_else(|| circuit.sum(self.evaluation(self.position(node))))
    }
}
