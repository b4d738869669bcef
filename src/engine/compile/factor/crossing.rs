//! Joins the Fourier transforms of racks, and the sums between them, into crossings.
//!
//! A circuit for racks of 3 or 5 *analyses* each known rack into rows, adds up multiples of like rows,
//! and *synthesizes* each wanted rack from such sums. Run as they stand, those are many passes through
//! memory. Here each sum is expanded into the analyses that it comes from, so that one crossing can go
//! straight from known racks to a few wanted ones. The XORs of a coupled code vanish into the factors.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rackcode_kernels::network::Network;

use super::Context;
use crate::engine::compile::circuit::{Circuit, Step, Value, expand};
use crate::field::Element;

/// A sum of more analyses than this is cheaper in stages. No code on bytes has so many racks of 5.
const MAX_TERMS: usize = 64;

/// A value as a sum of multiples of rows. A row is named by its analysis, and by its place in that.
type Rows = BTreeMap<(Value, usize), Element>;

/// A synthesis, and the rows that each of its sources adds up.
struct Wanted {
    first: Value,
    sources: Vec<Rows>,
    analyses: BTreeSet<Value>,
}

/// The place of an analysis's side output, which is the node that was not read. None for other networks.
fn side_place(network: Network) -> Option<usize> {
    match network {
        Network::Analyse3At0 | Network::Analyse5At0 => Some(0),
        Network::Analyse3At1 | Network::Analyse5At1 => Some(1),
        _ => None,
    }
}

/// `circuit` with crossings in place of its syntheses, if it has this form and the back end has them.
pub(super) fn crossed(circuit: &Circuit, context: Context<'_>) -> Option<Circuit> {
    let (transform, fixed, side) = circuit.steps.iter().find_map(|step| match step {
        Step::Network(network, _, factors) => Some((*network, factors, side_place(*network)?)),
        _ => None,
    })?;
    context.costs.crossing(transform, 1)?;
    let points = transform.sizes().outputs;
    let groups = grouped(
        wanted(circuit, context, transform, fixed)?,
        context,
        transform,
    )?;
    let groups =
        HashMap::<Value, _>::from_iter(groups.into_iter().map(|group| (group.1[0].first, group)));

    let mut sides = HashMap::new();
    let mut crossed = circuit.rewritten(|new, value, values| {
        let Some((network, group)) = groups.get(&value) else {
            return Vec::new();
        };
        let (analyses, mut sources, mut factors) = (analyses_of(group), Vec::new(), fixed.clone());
        for &analysis in &analyses {
            if let Step::Network(_, nodes, _) = &circuit.steps[analysis] {
                sources.extend(nodes.iter().map(|&node| values[node]));
            }
            for wanted in group {
                let factor = |place: usize| wanted.sources[place].get(&(analysis, place)).cloned();
                factors.extend(
                    (0..points)
                        .filter(|&place| place != side)
                        .map(|place| factor(place).unwrap_or_default()),
                );
            }
        }
        let made = new.network(*network, sources, factors);
        for (analysis, &node) in analyses.iter().zip(&made[points * group.len()..]) {
            sides.entry(values[analysis + side]).or_insert(node);
        }
        let outputs = group
            .iter()
            .flat_map(|wanted| wanted.first..wanted.first + points);
        outputs.zip(made).collect()
    });
    // An analysis that is left with no other use is then not run.
    for (_, value) in &mut crossed.outputs {
        *value = *sides.get(value).unwrap_or(value);
    }
    Some(crossed)
}

/// Every synthesis, if each of its sources adds up rows of its own place, from analyses that come before
/// the first synthesis. The analyses are those of the network `transform` with the factors `fixed`.
fn wanted(
    circuit: &Circuit,
    context: Context<'_>,
    transform: Network,
    fixed: &[Element],
) -> Option<Vec<Wanted>> {
    let (mut forms, mut wanted) = (HashMap::<Value, Rows>::new(), Vec::new());
    for ((value, step), _) in circuit
        .steps
        .iter()
        .enumerate()
        .zip(circuit.live())
        .filter(|pair| pair.1)
    {
        match step {
            Step::Network(network, _, factors)
                if *network == transform && factors == fixed && wanted.is_empty() =>
            {
                for place in (0..network.sizes().outputs)
                    .filter(|&place| Some(place) != side_place(transform))
                {
                    forms.insert(
                        value + place,
                        Rows::from([((value, place), Element::one())]),
                    );
                }
            }
            Step::Network(Network::Synthesize3 | Network::Synthesize5, sources, factors)
                if factors == fixed =>
            {
                let sources: Vec<Rows> = sources
                    .iter()
                    .map(|source| forms.get(source).cloned())
                    .collect::<Option<_>>()?;
                let in_place =
                    |(place, rows): (usize, &Rows)| rows.keys().all(|row| row.1 == place);
                let analyses =
                    BTreeSet::from_iter(sources.iter().flat_map(Rows::keys).map(|row| row.0));
                (sources.iter().enumerate().all(in_place) && !analyses.is_empty()).then_some(())?;
                wanted.push(Wanted {
                    first: value,
                    sources,
                    analyses,
                });
            }
            Step::Sum(form) if form.iter().all(|term| forms.contains_key(&term.0)) => {
                let sum = expand(form, context.field, |source| &forms[&source]);
                (sum.len() <= MAX_TERMS).then_some(())?;
                forms.insert(value, sum);
            }
            _ => {}
        }
    }
    Some(wanted)
}

fn analyses_of<'a>(group: impl IntoIterator<Item = &'a Wanted>) -> BTreeSet<Value> {
    group
        .into_iter()
        .flat_map(|wanted| &wanted.analyses)
        .copied()
        .collect()
}

/// Sorts syntheses into crossings. Each group starts with its earliest synthesis, and then takes in the
/// one that adds the fewest analyses, for as long as that is cheaper than a crossing of its own.
fn grouped(
    mut left: Vec<Wanted>,
    context: Context<'_>,
    transform: Network,
) -> Option<Vec<(Network, Vec<Wanted>)>> {
    let costs = context.costs;
    let cost = |targets: usize, analyses: usize| {
        let network = costs.crossing(transform, targets)?;
        Some(costs.network(network, analyses * network.sizes().inputs))
    };
    let mut groups = Vec::new();
    while !left.is_empty() {
        let mut group = vec![left.remove(0)];
        loop {
            let analyses = analyses_of(&group);
            let added = left
                .iter()
                .map(|wanted| wanted.analyses.difference(&analyses).count());
            let Some((added, next)) = added.zip(0..).min() else {
                break;
            };
            let apart = cost(group.len(), analyses.len())? + cost(1, left[next].analyses.len())?;
            match cost(group.len() + 1, analyses.len() + added) {
                Some(together) if together < apart => group.push(left.remove(next)),
                _ => break,
            }
        }
        groups.push((costs.crossing(transform, group.len())?, group));
    }
    Some(groups)
}
