//! Checking a choice of racks, and encoding with it.

use std::collections::BTreeSet;

use crate::error::{Error, Result};
use crate::field::{Element, Field, Lagrange, Polynomial};
use crate::shape::Shape;

/// One rack of a [`Construction`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rack {
    points: Vec<Element>,
    data_symbols: usize,
}

impl Rack {
    /// A rack with a node at each of `points`, whose first `data_symbols` nodes hold data
    /// unchanged. That is r_i for a data rack, and 0 for a parity rack.
    ///
    /// The points are some or all of one [`Polynomial::fibre`] of h.
    pub fn new(points: Vec<Element>, data_symbols: usize) -> Self {
        Self {
            points,
            data_symbols,
        }
    }

    /// The point of each node.
    pub fn points(&self) -> &[Element] {
        &self.points
    }

    /// How many nodes hold data unchanged.
    pub fn data_symbols(&self) -> usize {
        self.data_symbols
    }
}

/// A code by Construction 1. A codeword is a list of racks, each a list of symbols.
#[derive(Clone, Debug)]
pub struct Construction {
    field: Field,
    racks: Vec<Rack>,
    /// y_i, for each rack.
    values: Vec<Element>,
    /// Over the data racks' values.
    across: Lagrange,
    /// Over the data points of each data rack.
    within: Vec<Lagrange>,
}

impl Construction {
    /// The code on `racks`, over the field of `h`. Data racks and parity racks come in any order.
    ///
    /// # Errors
    /// [`Error::Parameter`] unless the points are distinct elements of the field, at most
    /// [`Shape::MAX_SHARDS`] in all; h is not constant, and takes one value on each rack and
    /// another on the next; each rack has more nodes than data symbols; and some rack has data.
    pub fn new(h: &Polynomial, racks: Vec<Rack>) -> Result<Self> {
        let field = h.field();
        if h.degree().unwrap_or(0) == 0 {
            return Err(Error::parameter("polynomial", "h is constant"));
        }
        let (nodes, limit) = (racks.iter().map(|r| r.points.len()), Shape::MAX_SHARDS);
        let nodes: usize = nodes.sum();
        if nodes > limit {
            let reason = format!("{nodes} nodes are past the limit of {limit}");
            return Err(Error::parameter("racks", reason));
        }
        let mut values = Vec::new();
        for (index, rack) in racks.iter().enumerate() {
            let value = value_of(h, rack, &values)
                .map_err(|reason| Error::parameter("racks", format!("rack {index} {reason}")))?;
            values.push(value);
        }
        let (within, data_values): (Vec<Lagrange>, Vec<Element>) = racks
            .iter()
            .zip(values.iter().cloned())
            .filter(|(rack, _)| rack.data_symbols > 0)
            .map(|(rack, value)| (rack.points[..rack.data_symbols].to_vec(), value))
            .map(|(points, value)| (Lagrange::new(field, &points), value))
            .unzip();
        if within.is_empty() {
            return Err(Error::parameter("racks", "no rack holds data"));
        }
        Ok(Self {
            field: field.clone(),
            across: Lagrange::new(field, &data_values),
            racks,
            values,
            within,
        })
    }

    /// The field of the symbols.
    pub fn field(&self) -> &Field {
        &self.field
    }

    /// The racks, as given.
    pub fn racks(&self) -> &[Rack] {
        &self.racks
    }

    /// The value y_i that h takes on each rack.
    pub fn values(&self) -> &[Element] {
        &self.values
    }

    /// The dimension k: the data symbols in all racks.
    pub fn data_symbols(&self) -> usize {
        self.racks.iter().map(Rack::data_symbols).sum()
    }

    /// r, the most data symbols in one rack. Any r symbols of a rack determine the rest.
    pub fn rows(&self) -> usize {
        self.racks
            .iter()
            .map(Rack::data_symbols)
            .fold(0, usize::max)
    }

    /// δ − 1 of Corollary 1: every rack has at least this many nodes beyond [`rows`](Self::rows),
    /// and so repairs this many losses alone. It is 0 if some rack has no such node.
    pub fn local_parity(&self) -> usize {
        let smallest = self.racks.iter().map(|rack| rack.points.len()).min();
        smallest.unwrap_or(0).saturating_sub(self.rows())
    }

    /// The codeword that holds `data`, rack by rack, on the first nodes of the data racks.
    ///
    /// # Errors
    /// [`Error::BufferCount`] unless there are [`data_symbols`](Self::data_symbols) symbols, and
    /// [`Error::Parameter`] for one outside the field.
    pub fn encode(&self, data: &[Element]) -> Result<Vec<Vec<Element>>> {
        Error::check_count("data symbols", self.data_symbols(), data.len())?;
        self.check_symbols(data)?;
        let symbol = |row: Vec<Element>| {
            let terms = row.iter().zip(data);
            terms.map(|(a, b)| self.field.mul(a, b)).sum()
        };
        let rack = |rack: usize| self.generator(rack).map(symbol).collect();
        Ok((0..self.racks.len()).map(rack).collect())
    }

    /// For each node of a rack, its symbol's coefficient on each data symbol.
    pub(super) fn generator(&self, rack: usize) -> impl Iterator<Item = Vec<Element>> {
        let scales = self.across.at(&self.values[rack]);
        self.racks[rack].points.iter().map(move |point| {
            let mut row = Vec::new();
            for (scale, within) in scales.iter().zip(&self.within) {
                row.extend(within.at(point).iter().map(|a| self.field.mul(scale, a)));
            }
            row
        })
    }

    pub(super) fn check_symbols<'a>(
        &self,
        symbols: impl IntoIterator<Item = &'a Element>,
    ) -> Result<()> {
        match symbols.into_iter().find(|s| !self.field.contains(s)) {
            None => Ok(()),
            Some(symbol) => {
                let reason = format!("{} bits do not fit {}", symbol.bit_len(), self.field);
                Err(Error::parameter("symbol", reason))
            }
        }
    }
}

/// The one value of `h` on a rack, or what is wrong with the rack.
fn value_of(h: &Polynomial, rack: &Rack, earlier: &[Element]) -> Result<Element, String> {
    let (nodes, data) = (rack.points.len(), rack.data_symbols);
    if nodes <= data {
        return Err(format!(
            "has {nodes} nodes for {data} data symbols, and needs more nodes than that"
        ));
    }
    let value = h.evaluate(&rack.points[0]);
    let mut seen = BTreeSet::new();
    for (node, point) in rack.points.iter().enumerate() {
        if !h.field().contains(point) {
            return Err(format!("has node {node} outside {}", h.field()));
        } else if !seen.insert(point) {
            return Err(format!("repeats a point at node {node}"));
        } else if h.evaluate(point) != value {
            return Err(format!("has nodes 0 and {node} on different values of h"));
        }
    }
    match earlier.iter().position(|other| *other == value) {
        Some(other) => Err(format!("is on the same value of h as rack {other}")),
        None => Ok(value),
    }
}
