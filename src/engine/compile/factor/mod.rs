//! Finds cheaper forms of the matrices that a circuit's hints name.
//!
//! Each file proposes [`Way`]s to apply a matrix, from a structure that it checks for itself, and the
//! cheapest is taken. Nothing here knows where the points come from.

mod additive;
mod binary;
mod cauchy;
mod crossing;
mod dyadic;
mod toeplitz;

use std::collections::HashMap;

use rackcode_kernels::network::Network;

use super::circuit::{Circuit, Hint, Step, Value};
use super::cost::Costs;
use super::routine::Target;
use crate::field::{Element, Field};
use cauchy::Cauchy;

/// By row.
type Entries = Vec<Vec<Element>>;

/// Writes a matrix times some sources into a circuit.
type Emit<'a> = Box<dyn Fn(&mut Circuit, &[Value]) -> Vec<Value> + 'a>;

/// One way to apply a matrix. Its entries are worked out only if it is taken.
struct Way<'a> {
    cost: usize,
    emit: Emit<'a>,
}

impl<'a> Way<'a> {
    fn new(cost: usize, emit: impl Fn(&mut Circuit, &[Value]) -> Vec<Value> + 'a) -> Self {
        Self {
            cost,
            emit: Box::new(emit),
        }
    }

    /// The cheapest of this way and `others`, which must gain something to be taken.
    fn or(self, others: impl IntoIterator<Item = Self>) -> Self {
        others.into_iter().fold(
            self,
            |best, next| if next.cost < best.cost { next } else { best },
        )
    }
}

#[derive(Clone, Copy)]
struct Context<'a> {
    field: &'a Field,
    costs: Costs,
}

impl Context<'_> {
    /// `top`/`bottom`, or zero if `bottom` is.
    fn over(self, top: &Element, bottom: &Element) -> Element {
        self.field
            .inverse(bottom)
            .map_or_else(Element::zero, |inverse| self.field.mul(top, &inverse))
    }
}

fn dense(circuit: &mut Circuit, entries: &[Vec<Element>], sources: &[Value]) -> Vec<Value> {
    let sum = |row: &Vec<Element>| {
        circuit.sum(sources.iter().copied().zip(row.iter().cloned()).collect())
    };
    entries.iter().map(sum).collect()
}

/// A lone row that adds up to 1 can trade a product for XORs, which pays if it is short.
fn blend<'a>(context: Context<'_>, row: &[Element]) -> Option<Way<'a>> {
    let network = match row.len() {
        2 => Network::Blend2,
        4 => Network::Blend4,
        _ => return None,
    };
    let sum = row.iter().fold(Element::zero(), |sum, entry| sum + entry);
    let factors = row[1..].to_vec();
    (sum.is_one() && !row.iter().any(Element::is_one)).then(|| {
        Way::new(
            context.costs.network(network, row.len()),
            move |circuit, sources| circuit.network(network, sources.to_vec(), factors.clone()),
        )
    })
}

impl Circuit {
    /// The cheapest of some circuits that give the same outputs, with its matrices factored.
    pub(crate) fn cheapest(self, others: impl IntoIterator<Item = Self>, target: &Target) -> Self {
        let (field, costs) = (&target.field, Costs::of(target));
        let mut candidates = vec![self.factored(target)];
        for other in others.into_iter().map(|other| other.factored(target)) {
            candidates.extend(crossing::crossed(&other, Context { field, costs }));
            candidates.push(other);
        }
        // The sort is stable, so the earliest wins a tie. It prices each once, and a lone one not at all.
        candidates.sort_by_cached_key(|circuit| costs.circuit(circuit));
        candidates.swap_remove(0)
    }

    /// This circuit with the matrix of each hint in its cheapest form.
    pub(super) fn factored(mut self, target: &Target) -> Self {
        let (hints, field) = (std::mem::take(&mut self.hints), &target.field);
        let context = Context {
            field,
            costs: Costs::of(target),
        };
        let first = |hint: &Hint| hint.targets.iter().map(|target| target.0).min();
        let ways = hints
            .iter()
            .filter_map(|hint| Some((first(hint)?, (hint, self.way(hint, context)?))));
        let ways: HashMap<Value, (&Hint, Way<'_>)> = ways.collect();
        if ways.is_empty() {
            return self;
        }
        self.rewritten(|new, value, values| {
            let Some((hint, way)) = ways.get(&value) else {
                return Vec::new();
            };
            let sources = Vec::from_iter(hint.sources.iter().map(|source| values[source.0]));
            hint.targets
                .iter()
                .map(|target| target.0)
                .zip((way.emit)(new, &sources))
                .collect()
        })
    }

    /// A way to compute the targets of `hint` that beats their sums.
    fn way<'a>(&self, hint: &Hint, context: Context<'a>) -> Option<Way<'a>> {
        let entries = self.entries(hint)?;
        let points =
            |values: &[(Value, Element)]| values.iter().map(|value| value.1.clone()).collect();
        let best = match &entries[..] {
            [row] => blend(context, row),
            _ if hint.sources.len() < 4 => None,
            _ => Cauchy::of(
                context,
                &entries,
                points(&hint.targets),
                points(&hint.sources),
            )
            .map(Cauchy::cheapest_scaled)
            .into_iter()
            .chain(binary::ways(context, entries))
            .min_by_key(|way| way.cost),
        };
        let to_beat = context.costs.dense(hint.targets.len(), hint.sources.len());
        // The model is not exact, so a small gain is not worth the risk of a loss.
        best.filter(|way| 20 * way.cost < 19 * to_beat)
    }

    /// The matrix of `hint`, if its targets are sums of its sources and come after all of them.
    fn entries(&self, hint: &Hint) -> Option<Entries> {
        let columns: HashMap<Value, usize> = hint
            .sources
            .iter()
            .map(|source| source.0)
            .zip(0..)
            .collect();
        let last = *columns
            .keys()
            .max()
            .filter(|_| columns.len() == hint.sources.len())?;
        let row = |&(target, _): &(Value, Element)| {
            let Step::Sum(form) = self.steps.get(target).filter(|_| target > last)? else {
                return None;
            };
            let mut row = vec![Element::zero(); columns.len()];
            for (source, factor) in form {
                row[*columns.get(source)?] = factor.clone();
            }
            Some(row)
        };
        hint.targets.iter().map(row).collect()
    }
}
