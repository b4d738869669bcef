//! Straight-line linear algebra on symbols, before it is compiled for a back end.

use std::collections::BTreeMap;
use std::sync::Arc;

use rackcode_kernels::Program;
use rackcode_kernels::network::Network;
use rackcode_kernels::terms::merge_terms;

use crate::error::{Error, Result};
use crate::field::{Element, Field};

/// A symbol that a circuit reads or computes: the index of its step.
pub(crate) type Value = usize;

/// A combination of values with coefficients in the field.
pub(crate) type Form = Vec<(Value, Element)>;

/// Each output of a circuit, with its factor for each input that it depends on.
pub(crate) type Expanded = Vec<(Port, Vec<(Port, Element)>)>;

/// Where a routine reads or writes: a buffer, and a cell of a shard or a slot of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Port {
    pub(crate) buffer: usize,
    pub(crate) index: usize,
}

impl Port {
    pub(crate) const fn new(buffer: usize, index: usize) -> Self {
        Self { buffer, index }
    }
}

/// A GF(2)-linear map on wide symbols. It is compiled once, since its tables are large.
pub(crate) struct Linear {
    pub(crate) program: Program,
    pub(crate) outputs: usize,
}

#[derive(Clone)]
pub(super) enum Step {
    Input(Port),
    Sum(Form),
    /// A sum of GF(2)-linear maps, each given by the images of a symbol's bits.
    Bits(Vec<(Value, Vec<u64>)>),
    /// The first output of a map. One [`Step::Next`] follows for each further output.
    Linear(Arc<Linear>, Vec<Value>),
    /// The first output of a network, from its sources and its factors. The others follow likewise.
    Network(Network, Vec<Value>, Vec<Element>),
    Next,
}

/// Sums of the same sources, whose matrix may have a cheaper form. With each value is its point, if
/// the matrix is one that takes a polynomial from the sources' points to the targets'.
#[derive(Clone)]
pub(super) struct Hint {
    pub(super) sources: Vec<(Value, Element)>,
    pub(super) targets: Vec<(Value, Element)>,
}

/// Steps that each use only earlier ones, and the ports that their results go to.
#[derive(Clone, Default)]
pub(crate) struct Circuit {
    pub(super) steps: Vec<Step>,
    pub(super) outputs: Vec<(Port, Value)>,
    pub(super) hints: Vec<Hint>,
}

/// `form` with each source replaced by its own `terms`, which are multiples of some other things.
pub(super) fn expand<'a, K: Copy + Ord + 'a>(
    form: &Form,
    field: &Field,
    terms: impl Fn(Value) -> &'a BTreeMap<K, Element>,
) -> BTreeMap<K, Element> {
    let mut sum = BTreeMap::<K, Element>::new();
    for (source, outer) in form {
        for (key, inner) in terms(*source) {
            *sum.entry(*key).or_default() += &field.mul(outer, inner);
        }
    }
    sum.retain(|_, factor| !factor.is_zero());
    sum
}

impl Circuit {
    pub(super) fn push(&mut self, step: Step) -> Value {
        self.steps.push(step);
        self.steps.len() - 1
    }

    pub(crate) fn input(&mut self, port: Port) -> Value {
        self.push(Step::Input(port))
    }

    pub(crate) fn output(&mut self, port: Port, value: Value) {
        self.outputs.push((port, value));
    }

    /// The value of `form`, in which a value may appear more than once.
    pub(crate) fn sum(&mut self, mut form: Form) -> Value {
        merge_terms(&mut form, |factor, other| *factor += other);
        form.retain(|term| !term.1.is_zero() && !self.is_zero(term.0));
        match &form[..] {
            [(value, factor)] if factor.is_one() => *value,
            _ => self.push(Step::Sum(form)),
        }
    }

    /// The values of some forms of `sources`, each with its point, and a [`hint`](Self::hint) of them.
    pub(crate) fn sums<'a>(
        &mut self,
        sources: Vec<(Value, Element)>,
        forms: impl Iterator<Item = (Form, &'a Element)>,
    ) -> Vec<Value> {
        let targets = Vec::from_iter(forms.map(|(form, point)| (self.sum(form), point.clone())));
        let values = targets.iter().map(|target| target.0).collect();
        self.hint(sources, targets);
        values
    }

    /// The sum of `values`.
    pub(crate) fn xor(&mut self, values: impl IntoIterator<Item = Value>) -> Value {
        self.sum(
            values
                .into_iter()
                .map(|value| (value, Element::one()))
                .collect(),
        )
    }

    pub(crate) fn zero(&mut self) -> Value {
        self.push(Step::Sum(Form::new()))
    }

    pub(super) fn is_zero(&self, value: Value) -> bool {
        matches!(&self.steps[value], Step::Sum(form) if form.is_empty())
    }

    /// The outputs and then the side outputs of `network`, with a factor for each of its maps.
    pub(crate) fn network(
        &mut self,
        network: Network,
        sources: Vec<Value>,
        factors: Vec<Element>,
    ) -> Vec<Value> {
        let values = network.sizes().values(sources.len());
        let first = self.push(Step::Network(network, sources, factors));
        self.steps.extend((1..values).map(|_| Step::Next));
        (first..self.steps.len()).collect()
    }

    /// Gives a [`Hint`]. It changes no value, and one that does not hold is ignored.
    pub(crate) fn hint(&mut self, sources: Vec<(Value, Element)>, targets: Vec<(Value, Element)>) {
        self.hints.push(Hint { sources, targets });
    }

    /// A sum of GF(2)-linear maps on symbols of at most [`MAX_BITS`](super::narrow::MAX_BITS) bits.
    pub(crate) fn bits(&mut self, terms: Vec<(Value, Vec<u64>)>) -> Value {
        self.push(Step::Bits(terms))
    }

    /// Applies a map on symbols of more than [`MAX_BITS`](super::narrow::MAX_BITS) bits.
    pub(crate) fn linear(&mut self, map: &Arc<Linear>, sources: Vec<Value>) -> Vec<Value> {
        let first = self.push(Step::Linear(Arc::clone(map), sources));
        self.steps.extend((1..map.outputs).map(|_| Step::Next));
        (first..self.steps.len()).collect()
    }

    /// Keeps the share of the outputs that comes from the input buffers in `kept`, which are
    /// renumbered from 0. By linearity the shares add up to the outputs.
    pub(crate) fn restrict(&mut self, kept: std::ops::Range<usize>) {
        self.hints.clear();
        let mut zero = vec![false; self.steps.len()];
        for (value, step) in self.steps.iter_mut().enumerate() {
            match step {
                Step::Network(_, sources, _) if sources.iter().all(|&source| zero[source]) => {
                    *step = Step::Sum(Form::new());
                }
                Step::Next if zero[value - 1] => *step = Step::Sum(Form::new()),
                Step::Input(port) if kept.contains(&port.buffer) => port.buffer -= kept.start,
                Step::Input(_) => *step = Step::Sum(Form::new()),
                Step::Sum(form) => form.retain(|term| !zero[term.0]),
                Step::Bits(_) | Step::Linear(..) | Step::Network(..) | Step::Next => {}
            }
            zero[value] = matches!(step, Step::Sum(form) if form.is_empty());
        }
    }

    /// The outputs with no stage between them and the inputs. Only a circuit of sums has this form.
    pub(crate) fn expanded(&self, field: &Field) -> Result<Expanded> {
        let mut forms: Vec<BTreeMap<Port, Element>> = Vec::with_capacity(self.steps.len());
        for step in &self.steps {
            forms.push(match step {
                Step::Input(port) => BTreeMap::from([(*port, Element::one())]),
                Step::Sum(form) => expand(form, field, |source| &forms[source]),
                _ => return Err(Error::self_check("a map on bits in a circuit of sums")),
            });
        }
        let terms = |value: Value| Vec::from_iter(forms[value].clone());
        Ok(self
            .outputs
            .iter()
            .map(|&(port, value)| (port, terms(value)))
            .collect())
    }

    /// A copy in which `replace` may give the new values of some steps. It is asked at each step that
    /// has none yet, with the new value of every earlier one.
    pub(super) fn rewritten(
        &self,
        mut replace: impl FnMut(&mut Self, Value, &[Value]) -> Vec<(Value, Value)>,
    ) -> Self {
        let (mut new, mut values) = (Self::default(), vec![Value::MAX; self.steps.len()]);
        for (value, step) in self.steps.iter().enumerate() {
            if values[value] == Value::MAX {
                for (old, made) in replace(&mut new, value, &values) {
                    values[old] = made;
                }
            }
            if values[value] != Value::MAX {
                continue;
            }
            values[value] = new.copy(step, &values);
        }
        new.outputs = self
            .outputs
            .iter()
            .map(|&(port, value)| (port, values[value]))
            .collect();
        new
    }

    /// Adds a step of another circuit, whose values are `values` here.
    fn copy(&mut self, step: &Step, values: &[Value]) -> Value {
        let mut step = step.clone();
        match &mut step {
            Step::Input(_) | Step::Next => {}
            Step::Sum(form) => form.iter_mut().for_each(|term| term.0 = values[term.0]),
            Step::Bits(terms) => terms.iter_mut().for_each(|term| term.0 = values[term.0]),
            Step::Linear(_, sources) | Step::Network(_, sources, _) => {
                sources
                    .iter_mut()
                    .for_each(|source| *source = values[*source]);
            }
        }
        match step {
            Step::Sum(form) => self.sum(form),
            step => self.push(step),
        }
    }

    /// Adds the work of `other`, without its hints, on the values that `input` gives for its ports.
    /// Returns its outputs.
    pub(crate) fn splice(
        &mut self,
        other: &Self,
        mut input: impl FnMut(&mut Self, Port) -> Value,
    ) -> Vec<(Port, Value)> {
        let (mut values, mut is_skipped) = (vec![Value::MAX; other.steps.len()], false);
        for ((value, step), is_live) in other.steps.iter().enumerate().zip(other.live()) {
            // A network's outputs stay together, and it is left out if it has nothing to work on.
            is_skipped = match step {
                Step::Next => is_skipped,
                _ if !is_live => true,
                Step::Network(_, sources, _) => {
                    sources.iter().all(|&source| self.is_zero(values[source]))
                }
                _ => false,
            };
            values[value] = match step {
                _ if is_skipped && !is_live => continue,
                _ if is_skipped => self.zero(),
                Step::Input(port) => input(self, *port),
                step => self.copy(step, &values),
            };
        }
        let outputs = other.outputs.iter();
        outputs
            .map(|&(port, value)| (port, values[value]))
            .collect()
    }

    /// Adds the first input to the last output.
    #[cfg(test)]
    pub(crate) fn spoil(&mut self) {
        let input = self
            .steps
            .iter()
            .position(|step| matches!(step, Step::Input(_)));
        if let (Some(input), Some((port, value))) = (input, self.outputs.pop()) {
            let wrong = self.sum(vec![(value, Element::one()), (input, Element::one())]);
            self.output(port, wrong);
        }
    }

    /// Which values the outputs depend on.
    pub(super) fn live(&self) -> Vec<bool> {
        let mut live = vec![false; self.steps.len()];
        for &(_, value) in &self.outputs {
            live[value] = true;
        }
        for (value, step) in self.steps.iter().enumerate().rev() {
            if !live[value] {
                continue;
            }
            match step {
                Step::Input(_) => {}
                Step::Sum(form) => form.iter().for_each(|term| live[term.0] = true),
                Step::Bits(terms) => terms.iter().for_each(|term| live[term.0] = true),
                Step::Linear(_, sources) | Step::Network(_, sources, _) => {
                    sources.iter().for_each(|&source| live[source] = true);
                }
                Step::Next => live[value - 1] = true,
            }
        }
        live
    }

    /// The live inputs, in the order that a compiled circuit takes them.
    pub(super) fn inputs(&self, live: &[bool]) -> Vec<(Port, Value)> {
        let steps = self.steps.iter().enumerate();
        steps
            .filter_map(|(value, step)| match step {
                Step::Input(port) if live[value] => Some((*port, value)),
                _ => None,
            })
            .collect()
    }
}
