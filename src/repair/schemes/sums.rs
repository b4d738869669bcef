//! Repairs rows from sums of the parity checks of one or more layers. `aggregate` and `fold` are
//! both this, with different bundles of layers.
//!
//! With dual weights v, a row c has Σ_j v_j·c_j·y_j^a = 0 for each a below (racks − K). Add
//! those checks over a *bundle* of layers, and collect the terms that share a y into one sum z.
//! If the damaged racks have as many different y as there are checks, then for each of those,
//! z = Σ ℓ(y_j)·z_j over the other racks, where ℓ is its Lagrange polynomial among the damaged y.

use std::ops::Range;

use crate::code::{Construction, Rack};
use crate::engine::{Form, Layout, Sends, Value};
use crate::error::{Error, Result};
use crate::field::{Element, Lagrange};
use crate::repair::lift::{Design, RowScheme, Sender, Wiring};
use crate::repair::recipe::require;
use crate::repair::request::Request;
use crate::shape::ShardId;

/// A fixed combination of a rack's coefficients.
#[derive(Clone, Copy)]
enum Row {
    /// The polynomial at this shard's point.
    Node(ShardId),
    Coefficient(usize),
}

/// Rows that the same racks lack.
pub(super) struct Band {
    rows: Vec<Row>,
    pub(super) targets: Vec<usize>,
    /// Damaged racks that earlier bands have completed. They help without traffic.
    pub(super) finished: Vec<usize>,
    /// Sets of cells. Between them they must pin down each target in each cell.
    pub(super) bundles: Vec<Vec<usize>>,
}

impl Band {
    /// The rows of one rack, as its own wanted shards.
    pub(super) fn own(request: &Request, target: usize, bundle: Vec<usize>) -> Self {
        Self {
            rows: request.loss.row_shards(target).map(Row::Node).collect(),
            targets: vec![target],
            finished: Vec::new(),
            bundles: vec![bundle],
        }
    }

    /// The top coefficients that the damaged racks lack, from those that all lack downwards. Each
    /// of `cells` is a bundle of its own.
    pub(super) fn top(request: &Request, cells: usize) -> Vec<Self> {
        let lacking = |rack: &usize| request.loss.lacking(*rack);
        let band = |depths: Range<usize>| {
            let (targets, finished) = request
                .targets
                .iter()
                .partition(|rack| lacking(rack) > depths.start);
            let powers = depths.map(|depth| request.shape.rows() - 1 - depth);
            Self {
                rows: powers.map(Row::Coefficient).collect(),
                targets,
                finished,
                bundles: (0..cells).map(|cell| vec![cell]).collect(),
            }
        };
        request.bands().into_iter().map(band).collect()
    }
}

/// The cells of `bundle`, sorted into sets in which `rack` has the same y.
fn by_value<'a>(
    code: &'a Construction,
    layers: &[usize],
    bundle: &[usize],
    rack: usize,
) -> Vec<(&'a Element, Vec<usize>)> {
    let mut sets: Vec<(&Element, Vec<usize>)> = Vec::new();
    for &cell in bundle {
        let value = code.value(layers[cell], rack);
        match sets.iter_mut().find(|set| set.0 == value) {
            Some(set) => set.1.push(cell),
            None => sets.push((value, vec![cell])),
        }
    }
    sets
}

struct Sums {
    helpers: Vec<usize>,
    /// Each band, with the racks that supply it: finished ones, then the first helpers.
    bands: Vec<(Band, Vec<usize>)>,
}

/// The design in which `helpers` repair `bands`. Every group of `layout` must look alike.
pub(super) fn design(
    request: &Request,
    layout: Layout,
    helpers: &[usize],
    bands: Vec<Band>,
) -> Result<Design> {
    let layers: Vec<usize> = layout.cell_units(0).collect();
    let sums =
        |bundle: &[usize], rack| by_value(request.construction(), &layers, bundle, rack).len();
    let mut slots = vec![0; helpers.len()];
    let mut survivors = Vec::new();
    let mut supplied = Vec::new();
    for band in bands {
        let checks: usize = band
            .targets
            .iter()
            .map(|&rack| sums(&band.bundles[0], rack))
            .sum();
        let count = request.shape.data_racks() + checks - band.targets.len();
        let sources: Vec<usize> = band
            .finished
            .iter()
            .chain(helpers)
            .take(count)
            .copied()
            .collect();
        require(sources.len() == count, "helpers")?;
        for (slots, &rack) in slots
            .iter_mut()
            .zip(sources.iter().skip(band.finished.len()))
        {
            let per_row: usize = band.bundles.iter().map(|bundle| sums(bundle, rack)).sum();
            *slots += (band.rows.len() * per_row) as u64;
        }
        if let Some(Row::Coefficient(_)) = band.rows.first() {
            survivors.extend(
                band.targets
                    .iter()
                    .flat_map(|&rack| request.loss.useful(rack)),
            );
        }
        supplied.push((band, sources));
    }
    require(!slots.contains(&0), "helpers")?;
    let senders = helpers.iter().zip(slots);
    let senders = senders.map(|(&rack, slots)| Sender::complete(request, rack, Sends::Each(slots)));
    let scheme = Sums {
        helpers: helpers.to_vec(),
        bands: supplied,
    };
    Ok(Design::new(
        request,
        layout,
        senders.collect(),
        survivors,
        scheme,
    ))
}

impl RowScheme for Sums {
    fn wire(&self, request: &Request, _group: usize, wiring: &mut Wiring<'_>) -> Result<()> {
        let cells = wiring.layers.len();
        let mut top: Vec<Vec<Vec<Value>>> = vec![Vec::new(); request.shape.racks()];
        for (band, sources) in &self.bands {
            let checks = Checks::new(request.construction(), &wiring.layers, band, sources);
            for &row in &band.rows {
                let repaired = checks.repair(row, &self.helpers, wiring)?;
                for (&rack, values) in band.targets.iter().zip(repaired) {
                    top[rack].resize(cells, Vec::new());
                    for (cell, value) in values.into_iter().enumerate() {
                        match row {
                            Row::Node(shard) => wiring.racks[rack][cell].learn(shard.node, value),
                            Row::Coefficient(_) => top[rack][cell].push(value),
                        }
                    }
                }
            }
            for &rack in &band.targets {
                let lacking = request.loss.lacking(rack);
                let nodes: Vec<usize> = request.loss.gone(rack).take(lacking).collect();
                let cells = wiring.racks[rack].iter_mut().zip(&top[rack]);
                for (cell, top) in cells.filter(|(_, top)| top.len() == lacking) {
                    cell.learn_top(&mut wiring.circuit, top, &nodes);
                }
            }
        }
        Ok(())
    }
}

/// The terms of one rack that share a y in a bundle. `rack` counts targets, then sources.
struct Term {
    rack: usize,
    cells: Vec<usize>,
}

/// One bundle's equations: each unknown term as a combination of the known ones.
struct Equations {
    unknown: Vec<Term>,
    /// With its factor in each unknown term.
    known: Vec<(Term, Vec<Element>)>,
}

/// The parity checks of one band in one group.
struct Checks<'a> {
    code: &'a Construction,
    band: &'a Band,
    racks: Vec<usize>,
    /// By cell, the weight of each of `racks`.
    dual_weights: Vec<Vec<Element>>,
    bundles: Vec<Equations>,
}

impl<'a> Checks<'a> {
    fn new(code: &'a Construction, layers: &[usize], band: &'a Band, sources: &[usize]) -> Self {
        let racks = [&band.targets[..], sources].concat();
        let equations = |bundle: &Vec<usize>| {
            let terms = |rack: usize| {
                let sets = by_value(code, layers, bundle, racks[rack]).into_iter();
                sets.map(move |(value, cells)| (value, Term { rack, cells }))
            };
            let (values, unknown): (Vec<&Element>, _) =
                (0..band.targets.len()).flat_map(terms).unzip();
            let basis = Lagrange::new(code.field(), values);
            let known = (band.targets.len()..racks.len()).flat_map(terms);
            Equations {
                unknown,
                known: known.map(|(value, term)| (term, basis.at(value))).collect(),
            }
        };
        Self {
            dual_weights: layers
                .iter()
                .map(|&layer| code.dual_weights(layer, &racks))
                .collect(),
            bundles: band.bundles.iter().map(equations).collect(),
            code,
            band,
            racks,
        }
    }

    /// Σ v·c over the cells of `term`, from its rack in each cell.
    fn sum(&self, row: Row, term: &Term, layers: &[usize], cells: &[Rack<'_>]) -> Form {
        let of_cell = |&cell: &usize| {
            let form = match row {
                Row::Node(shard) => cells[cell].evaluation(self.code.position(layers[cell], shard)),
                Row::Coefficient(power) => cells[cell].coefficient(power),
            };
            self.code.scaled(form, &self.dual_weights[cell][term.rack])
        };
        term.cells.iter().flat_map(of_cell).collect()
    }

    /// Sends one row, and returns its value for each target in each cell.
    fn repair(
        &self,
        row: Row,
        helpers: &[usize],
        wiring: &mut Wiring<'_>,
    ) -> Result<Vec<Vec<Value>>> {
        let mut sums: Vec<(&Term, Form)> = Vec::new();
        for bundle in &self.bundles {
            let mut forms = vec![Form::new(); bundle.unknown.len()];
            for (term, factors) in &bundle.known {
                let rack = self.racks[term.rack];
                let value = if let Ok(helper) = helpers.binary_search(&rack) {
                    let side = &mut wiring.helpers[helper];
                    let value = side
                        .circuit
                        .sum(self.sum(row, term, &wiring.layers, &side.cells));
                    if let (Row::Node(shard), &[cell]) = (row, &term.cells[..]) {
                        let point = self.code.position(wiring.layers[cell], shard).point;
                        side.rows[cell].push((value, point.clone()));
                    }
                    wiring.send(helper, value)
                } else {
                    wiring
                        .circuit
                        .sum(self.sum(row, term, &wiring.layers, &wiring.racks[rack]))
                };
                for (form, factor) in forms.iter_mut().zip(factors) {
                    form.push((value, factor.clone()));
                }
            }
            sums.extend(bundle.unknown.iter().zip(forms));
        }

        // A sum over two cells gives the one that the sums over single cells leave open.
        sums.sort_by_key(|sum| sum.0.cells.len());
        let mut values = vec![vec![None; wiring.layers.len()]; self.band.targets.len()];
        let stuck = || Error::self_check("the sums of layers do not determine a row");
        for (term, mut form) in sums {
            let values: &mut Vec<Option<Value>> = &mut values[term.rack];
            let dual_weight = |cell: usize| &self.dual_weights[cell][term.rack];
            let open = term.cells.iter().find(|&&cell| values[cell].is_none());
            let &open = open.ok_or_else(stuck)?;
            let solved = term
                .cells
                .iter()
                .filter_map(|&cell| Some((values[cell]?, cell)));
            form.extend(solved.map(|(value, cell)| (value, dual_weight(cell).clone())));
            let inverse = self
                .code
                .field()
                .inverse(dual_weight(open))
                .ok_or_else(stuck)?;
            values[open] = Some(
                wiring
                    .circuit
                    .sum(self.code.scaled(form, &inverse).collect()),
            );
        }
        let complete = |values: Vec<Option<Value>>| values.into_iter().collect();
        values
            .into_iter()
            .map(complete)
            .collect::<Option<_>>()
            .ok_or_else(stuck)
    }
}
