//! `local` and `aggregate`: each helper rack sends only the combinations of its shards that the
//! lost rows need.
//!
//! With K complete racks the rows are interpolated. Otherwise a general solve writes the lost rows
//! in terms of readable shards, and each rack sends a basis of its share of them.

use std::collections::BTreeSet;

use super::job::Job;
use super::lift::{Design, RowScheme, Sender, Wiring};
use super::recipe::{Method, Recipe, require};
use super::scheme::Scheme;
use super::sums::{self, Band};
use crate::code::{Solution, solve};
use crate::engine::{Form, Layout, Sends, Value};
use crate::error::Result;
use crate::field::{Element, Span};
use crate::shape::ShardId;

pub(super) fn propose_local(job: &Job) -> Result<Vec<Recipe>> {
    match job.targets.first() {
        None => Ok(vec![Recipe::new(Method::Local, Vec::new(), Vec::new())]),
        Some(&rack) => Scheme::Local.refuse(format!(
            "rack {rack} has {} of the {} shards it needs to repair itself",
            job.damage.available(rack).len(),
            job.shape.rows()
        )),
    }
}

pub(super) fn propose(job: &Job) -> Vec<Recipe> {
    let recipe = |method, helpers| Recipe::new(method, job.helpers(helpers), Vec::new());
    let data_racks = job.shape.data_racks();
    match job.targets.len() {
        0 => vec![recipe(Method::AggregateOwn, 0)],
        _ if job.most_helpers() < data_racks => vec![recipe(Method::AggregateSolve, 0)],
        1 => vec![recipe(Method::AggregateOwn, data_racks)],
        _ => {
            let methods = [Method::AggregateTop, Method::AggregateOwn];
            let interpolated = methods.into_iter().map(|method| recipe(method, data_racks));
            let solved = solving_may_pay(job).then(|| recipe(Method::AggregateSolve, 0));
            interpolated.chain(solved).collect()
        }
    }
}

/// Beside interpolation, the general solve can only gain on partly wanted or partly surviving
/// racks. It is tried only while planning stays quick.
fn solving_may_pay(job: &Job) -> bool {
    let partial = |&rack: &usize| job.damage.lost_rows(rack) < job.shape.rows();
    let unknowns: usize = job
        .targets
        .iter()
        .map(|&rack| job.damage.lacking(rack))
        .sum();
    let words = job.code.field().degree().div_ceil(64);
    let factors = [
        job.code.layers(),
        job.shape.data_shards(),
        unknowns,
        unknowns + 8,
        words,
        words,
    ];
    let products = factors.into_iter().fold(1, usize::saturating_mul);
    job.targets.iter().any(partial) && products <= 1 << 22
}

pub(super) fn local(job: &Job, recipe: &Recipe) -> Result<Design> {
    require(
        job.targets.is_empty() && recipe.data.is_empty(),
        "parameters",
    )?;
    let layout = Layout::clone(&job.construction().layout);
    sums::design(job, layout, &recipe.helpers, Vec::new())
}

pub(super) fn interpolation(job: &Job, recipe: &Recipe) -> Result<Design> {
    require(recipe.data.is_empty(), "parameters")?;
    let bands = match recipe.method {
        Method::AggregateTop => Band::top(job, 1),
        _ => job
            .targets
            .iter()
            .map(|&rack| Band::own(job, rack, vec![0]))
            .collect(),
    };
    sums::design(
        job,
        job.construction().layout.split(1),
        &recipe.helpers,
        bands,
    )
}

pub(super) fn general(job: &Job, recipe: &Recipe) -> Result<Design> {
    require(
        recipe.helpers.is_empty() && recipe.data.is_empty(),
        "parameters",
    )?;
    let (layers, racks) = (job.code.layers(), job.shape.racks());
    let mut reads: Vec<BTreeSet<ShardId>> = vec![BTreeSet::new(); racks];
    let mut slots: Vec<Vec<usize>> = vec![Vec::new(); racks];
    for layer in 0..layers {
        let solution = solve(job.construction(), &job.damage, layer)?;
        slots.iter_mut().for_each(|slots| slots.push(0));
        for share in shares(job, &solution) {
            reads[share.rack].extend(share.sources);
            slots[share.rack][layer] = share.basis.len();
        }
    }
    let (mut senders, mut survivors) = (Vec::new(), Vec::new());
    for (rack, (reads, slots)) in reads.into_iter().zip(slots).enumerate() {
        if job.targets.contains(&rack) {
            survivors.extend(reads);
        } else if !reads.is_empty() {
            senders.push(Sender {
                rack,
                reads: reads.into_iter().collect(),
                sends: Sends::per_group(slots),
            });
        }
    }
    let scheme = General {
        helpers: senders.iter().map(|sender| sender.rack).collect(),
    };
    let layout = job.construction().layout.split(1);
    Ok(Design::new(job, layout, senders, survivors, scheme))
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

fn shares<'a>(job: &Job, solution: &'a Solution) -> Vec<Share<'a>> {
    let mut start = 0;
    let share = |sources: &'a [ShardId]| {
        let mut span = Span::new(job.code.field(), sources.len());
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
    fn wire(&self, job: &Job, layer: usize, wiring: &mut Wiring<'_>) -> Result<()> {
        let solution = solve(job.construction(), &job.damage, layer)?;
        let mut forms = vec![Form::new(); solution.rows.len()];
        for share in shares(job, &solution) {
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
        let rows = job
            .targets
            .iter()
            .flat_map(|&rack| job.damage.row_shards(rack));
        for (shard, form) in rows.zip(forms) {
            wiring.racks[shard.rack][0].learn(shard.node, wiring.circuit.sum(form));
        }
        Ok(())
    }
}
