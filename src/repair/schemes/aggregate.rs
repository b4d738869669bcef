//! `local` and `aggregate`: each helper rack sends only the combinations of its shards that the
//! lost rows need.
//!
//! With K complete racks the rows are interpolated. Otherwise a general solve writes the lost rows
//! in terms of readable shards, and each rack sends a basis of its share of them.

use std::collections::BTreeSet;

use super::Rules;
use super::sums::{self, Band};
use crate::code::{Solution, solve};
use crate::engine::{Form, Sends, Value};
use crate::error::Result;
use crate::field::{Element, Span};
use crate::repair::lift::{Design, RowScheme, Sender, Wiring};
use crate::repair::recipe::{Recipe, Variant, require, unsuited};
use crate::repair::request::Request;
use crate::repair::scheme::Scheme;
use crate::shape::ShardId;

pub(super) const LOCAL: Rules = Rules {
    family: None,
    serves_local: true,
    propose: |request, _| propose_local(request),
    design: local,
};

pub(super) const AGGREGATE: Rules = Rules {
    propose: |request, _| Ok(propose(request)),
    design: |request, recipe| match recipe.variant {
        Variant::AggregateShares => Err(unsuited("parameters")),
        _ if request.construction().base.is_some() => local(request, recipe),
        Variant::AggregateSolve => general(request, recipe),
        _ => interpolation(request, recipe),
    },
    ..LOCAL
};

fn propose_local(request: &Request) -> Result<Vec<Recipe>> {
    match request.targets.first() {
        None => Ok(vec![Recipe::new(Variant::Local, Vec::new(), Vec::new())]),
        Some(&rack) => Scheme::Local.refuse(format!(
            "rack {rack} has {} of the {} shards it needs to repair itself",
            request.loss.available(rack).len(),
            request.shape.rows()
        )),
    }
}

fn propose(request: &Request) -> Vec<Recipe> {
    let recipe = |variant, helpers| Recipe::new(variant, request.helpers(helpers), Vec::new());
    let data_racks = request.shape.data_racks();
    match request.targets.len() {
        0 => vec![recipe(Variant::AggregateOwn, 0)],
        _ if request.most_helpers() < data_racks => vec![recipe(Variant::AggregateSolve, 0)],
        count => {
            let top = (count > 1).then_some(Variant::AggregateTop);
            let variants = top.into_iter().chain([Variant::AggregateOwn]);
            let interpolated = variants.map(|variant| recipe(variant, data_racks));
            let solved = solving_may_pay(request).then(|| recipe(Variant::AggregateSolve, 0));
            interpolated.chain(solved).collect()
        }
    }
}

/// Beside interpolation, the general solve can only gain by short rows, which K − 1 racks determine,
/// or on several racks of which some are partly wanted or partly survive. It is tried only while
/// planning stays quick.
fn solving_may_pay(request: &Request) -> bool {
    let (shape, loss, targets) = (request.shape, &request.loss, &request.targets);
    let partial = |&rack: &usize| loss.lost_rows(rack) < shape.rows();
    let is_partial = targets.len() > 1 && targets.iter().any(partial);
    let unknowns: usize = match shape.short_rows() {
        0 => targets.iter().map(|&rack| loss.lacking(rack)).sum(),
        _ => {
            let in_basis = targets
                .iter()
                .filter(|&&rack| !loss.available(rack).is_empty());
            in_basis.map(|&rack| loss.lacking(rack)).sum::<usize>() + shape.rows()
        }
    };
    let words = request.code.field().degree().div_ceil(64);
    let factors = [
        request.code.layers(),
        request.shape.data_shards(),
        unknowns,
        unknowns + 8,
        words,
        words,
    ];
    let products = factors.into_iter().fold(1, usize::saturating_mul);
    // Each layer also writes every lost row, and K weights, over all the data.
    let lost_rows: usize = targets.iter().map(|&rack| loss.lost_rows(rack)).sum();
    let terms = (shape.data_shards() * (lost_rows + shape.data_racks()))
        .saturating_mul(request.code.layers());
    let is_quick = request.code.layers() == 1 || terms <= 1 << 18;
    (is_partial || shape.short_rows() > 0 && is_quick) && products <= 1 << 22
}

fn local(request: &Request, recipe: &Recipe) -> Result<Design> {
    require(
        request.targets.is_empty() && recipe.data.is_empty(),
        "parameters",
    )?;
    let layout = request.construction().local_layout.clone();
    sums::design(request, layout, &recipe.helpers, Vec::new())
}

fn interpolation(request: &Request, recipe: &Recipe) -> Result<Design> {
    require(recipe.data.is_empty(), "parameters")?;
    let bands = match recipe.variant {
        Variant::AggregateTop => Band::top(request, 1),
        _ => request
            .targets
            .iter()
            .map(|&rack| Band::own(request, rack, vec![0]))
            .collect(),
    };
    sums::design(
        request,
        request.construction().layout.split(1),
        &recipe.helpers,
        bands,
    )
}

fn general(request: &Request, recipe: &Recipe) -> Result<Design> {
    require(
        recipe.helpers.is_empty() && recipe.data.is_empty(),
        "parameters",
    )?;
    let (layers, racks) = (request.code.layers(), request.shape.racks());
    let mut reads: Vec<BTreeSet<ShardId>> = vec![BTreeSet::new(); racks];
    let mut slots: Vec<Vec<usize>> = vec![Vec::new(); racks];
    for layer in 0..layers {
        let solution = solve(request.construction(), &request.loss, layer)?;
        slots.iter_mut().for_each(|slots| slots.push(0));
        for share in shares(request, &solution) {
            reads[share.rack].extend(share.sources);
            slots[share.rack][layer] = share.basis.len();
        }
    }
    let (mut senders, mut survivors) = (Vec::new(), Vec::new());
    for (rack, (reads, slots)) in reads.into_iter().zip(slots).enumerate() {
        if request.targets.contains(&rack) {
            survivors.extend(reads);
        } else if !reads.is_empty() {
            senders.push(Sender {
                rack,
                reads: reads.into_iter().collect(),
                cells: None,
                sends: Sends::per_group(slots),
            });
        }
    }
    let scheme = General {
        helpers: senders.iter().map(|sender| sender.rack).collect(),
    };
    let layout = request.construction().layout.split(1);
    Ok(Design::new(request, layout, senders, survivors, scheme))
}

/// What one rack adds to the lost rows.
struct Share<'a> {
    rack: usize,
    sources: &'a [ShardId],
    /// Independent combinations of `sources`.
    basis: Vec<&'a [Element]>,
    /// Each lost row's factors for the first so many of `basis`.
    rows: Vec<Vec<Element>>,
}

fn shares<'a>(request: &Request, solution: &'a Solution) -> Vec<Share<'a>> {
    let mut start = 0;
    let share = |sources: &'a [ShardId]| {
        let mut span = Span::new(request.code.field(), sources.len());
        let (mut basis, mut rows) = (Vec::new(), Vec::new());
        for row in &solution.rows {
            let part = &row[start..start + sources.len()];
            if span.insert(part) {
                basis.push(part);
            }
            rows.push(span.express(part).unwrap_or_default());
        }
        start += sources.len();
        Share {
            rack: sources[0].rack,
            sources,
            basis,
            rows,
        }
    };
    solution
        .sources
        .chunk_by(|a, b| a.rack == b.rack)
        .map(share)
        .collect()
}

struct General {
    helpers: Vec<usize>,
}

impl RowScheme for General {
    fn wire(&self, request: &Request, layer: usize, wiring: &mut Wiring<'_>) -> Result<()> {
        let solution = solve(request.construction(), &request.loss, layer)?;
        let mut forms = vec![Form::new(); solution.rows.len()];
        for share in shares(request, &solution) {
            let helper = self.helpers.binary_search(&share.rack).ok();
            let mut values: Vec<Value> = Vec::new();
            for factors in share.basis {
                let (circuit, rack) = match helper {
                    Some(helper) => {
                        let side = &mut wiring.helpers[helper];
                        (&mut side.circuit, &side.cells[0])
                    }
                    None => (&mut wiring.circuit, &wiring.racks[share.rack][0]),
                };
                let shards = share
                    .sources
                    .iter()
                    .map(|shard| rack.node(circuit, shard.node));
                let form = shards.zip(factors.iter().cloned()).collect();
                let value = circuit.sum(form);
                values.push(helper.map_or(value, |helper| wiring.send(helper, value)));
            }
            for (form, factors) in forms.iter_mut().zip(share.rows) {
                form.extend(values.iter().copied().zip(factors));
            }
        }
        for (shard, form) in request.loss.all_row_shards().into_iter().zip(forms) {
            wiring.racks[shard.rack][0].learn(shard.node, wiring.circuit.sum(form));
        }
        Ok(())
    }
}
