//! The partial information-flow graph of one history of repairs.
//!
//! Each life of a rack is an edge from an `in` vertex to an `out` vertex, whose capacity is what
//! the rack stores. The source fills the first lives. A repair starts a new life, fed by the
//! survivors of the old one and by the helpers. A reader of some racks can get no more of the file
//! than the maximum flow to their present lives.

use num_integer::Integer;
use petgraph::algo::dinics;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Ratio;
use super::flow_bound::check_survivors;
use crate::error::{Error, Result};
use crate::shape::Shape;

/// How information has flowed through a history of partial repairs.
///
/// ```
/// use rackcode::Shape;
/// use rackcode::bounds::{FlowGraph, Ratio};
///
/// let mut graph = FlowGraph::new(Shape::new(3, 2, 5, 1)?);
/// graph.repair(1, 2, &[0, 2], Ratio::from(2))?; // rack 1 keeps 2 shards
/// graph.repair(0, 0, &[1, 2], Ratio::from(2))?; // rack 0 keeps none
/// assert_eq!(graph.max_flow(&[0, 1])?, Ratio::from(6)); // of a file of 8
/// # Ok::<(), rackcode::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FlowGraph {
    shape: Shape,
    storage: Ratio,
    graph: DiGraph<(), Ratio, usize>,
    source: NodeIndex<usize>,
    /// The `out` vertex of each rack's present life.
    present: Vec<NodeIndex<usize>>,
}

impl FlowGraph {
    /// A freshly written stripe, in which each rack stores [`Shape::rows`] shards of information.
    pub fn new(shape: Shape) -> Self {
        Self::fresh(shape, Ratio::from(shape.rows()))
    }

    /// A freshly written stripe, in which each rack stores `storage` shards of information.
    ///
    /// # Errors
    /// [`Error::Parameter`] if `storage` is negative or has a term of more than 64 bits.
    pub fn with_storage(shape: Shape, storage: Ratio) -> Result<Self> {
        Ok(Self::fresh(shape, storage.checked_amount("storage")?))
    }

    fn fresh(shape: Shape, storage: Ratio) -> Self {
        let mut graph = DiGraph::default();
        let source = graph.add_node(());
        let mut this = Self {
            shape,
            storage,
            graph,
            source,
            present: Vec::new(),
        };
        this.present = (0..shape.racks())
            .map(|_| this.add_life(&[(source, storage)]))
            .collect();
        this
    }

    /// Records that `rack` failed, kept `survivors` shards, and took `beta` from each of `helpers`.
    ///
    /// # Errors
    /// [`Error::Parameter`], with the graph unchanged, if a rack does not exist, is named twice or
    /// helps itself, or if `survivors` or `beta` is out of range.
    pub fn repair(
        &mut self,
        rack: usize,
        survivors: usize,
        helpers: &[usize],
        beta: Ratio,
    ) -> Result<()> {
        self.check_racks("rack", &[rack])?;
        self.check_racks("helpers", helpers)?;
        if helpers.contains(&rack) {
            let reason = format!("rack {rack} cannot help itself");
            return Err(Error::parameter("helpers", reason));
        }
        check_survivors(self.shape, survivors)?;
        let beta = beta.checked_amount("beta")?;

        let mut feeds = vec![(self.present[rack], Ratio::from(survivors))];
        feeds.extend(helpers.iter().map(|&helper| (self.present[helper], beta)));
        self.present[rack] = self.add_life(&feeds);
        Ok(())
    }

    /// The most information that a reader of `racks` can get.
    ///
    /// # Errors
    /// [`Error::Parameter`] if a rack does not exist or is named twice, or if the capacities do not
    /// fit in 128 bits over their common denominator.
    pub fn max_flow(&self, racks: &[usize]) -> Result<Ratio> {
        self.check_racks("racks", racks)?;
        let mut graph = self.graph.clone();
        let reader = graph.add_node(());
        for &rack in racks {
            // As good as unbounded: no more than this enters an `out` vertex.
            graph.add_edge(self.present[rack], reader, self.storage);
        }
        let scale = integer_scale(&graph).ok_or_else(|| {
            let reason = "the capacities do not fit in 128 bits over their common denominator";
            Error::parameter("history", reason)
        })?;
        let scaled = graph.map(
            |_, _| (),
            |_, capacity| (capacity.numer() * (scale / capacity.denom())).unsigned_abs(),
        );
        let (flow, _) = dinics(&scaled, self.source, reader);
        Ok(Ratio::unscaled(flow.cast_signed(), scale))
    }

    fn add_life(&mut self, feeds: &[(NodeIndex<usize>, Ratio)]) -> NodeIndex<usize> {
        let (inlet, outlet) = (self.graph.add_node(()), self.graph.add_node(()));
        for &(from, capacity) in feeds {
            self.graph.add_edge(from, inlet, capacity);
        }
        self.graph.add_edge(inlet, outlet, self.storage);
        outlet
    }

    fn check_racks(&self, name: &'static str, racks: &[usize]) -> Result<()> {
        let mut seen = vec![false; self.shape.racks()];
        for &rack in racks {
            let reason = match seen.get_mut(rack).map(|seen| std::mem::replace(seen, true)) {
                Some(false) => continue,
                Some(true) => format!("rack {rack} is named twice"),
                None => format!("there is no rack {rack} among {}", self.shape.racks()),
            };
            return Err(Error::parameter(name, reason));
        }
        Ok(())
    }
}

/// The common denominator of the capacities, if their scaled sum, and so any flow, fits an `i128`.
fn integer_scale(graph: &DiGraph<(), Ratio, usize>) -> Option<i128> {
    let scale = graph.edge_weights().try_fold(1i128, |scale, capacity| {
        (scale / scale.gcd(&capacity.denom())).checked_mul(capacity.denom())
    })?;
    graph.edge_weights().try_fold(0i128, |total, capacity| {
        total.checked_add(capacity.numer().checked_mul(scale / capacity.denom())?)
    })?;
    Some(scale)
}
