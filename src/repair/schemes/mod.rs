//! The repair schemes. Each is one file or folder that fills in [`Rules`], and [`rules`] is the only
//! match on them.

mod aggregate;
mod coupled;
mod fold;
mod sums;
mod tower;
mod trace;

use super::lift::Design;
use super::recipe::{Recipe, require};
use super::request::Request;
use super::scheme::Scheme;
use crate::bounds::Ratio;
use crate::code::Family;
use crate::error::Result;

/// What the planner is after, which can save a scheme a hopeless search.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// The length of the shards, if it is known.
    pub(super) length: Option<u64>,
    /// The traffic of the best plan so far.
    pub(super) to_beat: Option<Ratio>,
}

/// What sets a scheme apart.
struct Rules {
    /// The family that it needs, if it needs one.
    family: Option<Family>,
    /// Whether it also serves a loss in which no rack needs rows from outside.
    serves_local: bool,
    /// Recipes that are worth costing, or why the scheme does not apply.
    propose: fn(&Request, Goal) -> Result<Vec<Recipe>>,
    /// Who sends how much under one of its recipes, which may come from untrusted bytes.
    design: fn(&Request, &Recipe) -> Result<Design>,
}

/// The rules of `scheme`, or why it does not serve this code and loss.
fn rules(request: &Request, scheme: Scheme) -> Result<&'static Rules> {
    let family = request.code.family();
    let is_coupled = family == Family::Coupled;
    let rules = match scheme {
        Scheme::Local => &aggregate::LOCAL,
        Scheme::Aggregate if is_coupled && !request.targets.is_empty() => &coupled::AGGREGATE,
        Scheme::Aggregate => &aggregate::AGGREGATE,
        Scheme::Slice => &coupled::SLICE,
        Scheme::Fold => &fold::FOLD,
        Scheme::TowerJoint => &tower::JOINT,
        Scheme::TowerRow => &tower::ROW,
        Scheme::Trace => &trace::TRACE,
        Scheme::TraceAll => &trace::TRACE_ALL,
    };
    if request.targets.is_empty() && !rules.serves_local {
        scheme.refuse("no rack needs rows from outside, so the repair is local")
    } else if let Some(needed) = rules.family.filter(|&needed| needed != family) {
        scheme.refuse(format!(
            "it needs the {needed} family, and this code is {family}"
        ))
    } else if is_coupled && matches!(scheme, Scheme::Trace | Scheme::TraceAll) {
        scheme.refuse("it takes each layer for a codeword, which a layer of a coupled code is not")
    } else {
        Ok(rules)
    }
}

pub(super) fn propose(request: &Request, scheme: Scheme, goal: Goal) -> Result<Vec<Recipe>> {
    (rules(request, scheme)?.propose)(request, goal)
}

pub(super) fn design(request: &Request, recipe: &Recipe) -> Result<Design> {
    let helpers = &recipe.helpers;
    let complete = helpers.iter().all(|rack| request.complete.contains(rack));
    require(complete && helpers.is_sorted_by(|a, b| a < b), "helpers")?;
    (rules(request, recipe.variant.scheme())?.design)(request, recipe)
}
