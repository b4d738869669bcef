//! What each back end says of itself to a planner that chooses between equal forms of a program.
//!
//! This is for the `rackcode` crate, which pins this one's version. It is no part of the stable API.

use crate::network::{Network, Sizes};

/// A vector's share of starting a pass.
const START: usize = 4;

/// The costs of a back end's operations, and the sizes of its tiles.
///
/// A cost is in quarters of a cycle for one vector, on a core with four vector units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Costs {
    /// A product, and the XOR that adds it to a sum.
    pub product: usize,
    /// Making a source ready for its products. For shuffles that is the split into nibbles.
    pub operand: usize,
    /// Any other XOR.
    pub xor: usize,
    /// Whether one instruction can do two XORs.
    pub has_three_way_xor: bool,
    /// Loading a vector from the cache that it is likely to be in.
    pub load: usize,
    /// Storing a vector there.
    pub store: usize,
    /// The most rows of a matrix that one tile computes.
    pub height: usize,
    /// The most outputs of a [crossing](Network::crossing) that the back end keeps in registers.
    pub crossing_outputs: usize,
}

impl Costs {
    /// Whether the back end has a kernel for a network of these `sizes`. Only crossings can be too large.
    pub const fn runs(self, sizes: Sizes) -> bool {
        !sizes.is_crossing() || sizes.outputs <= self.crossing_outputs
    }

    /// So many `rows`, each with a product of the same `sources` and with `terms` that are XORed in.
    pub fn matrix(self, rows: usize, sources: usize, terms: usize) -> usize {
        if rows == 0 {
            return 0;
        }
        let passes = rows.div_ceil(self.height);
        let work =
            sources * (self.product * rows + self.operand * passes) + self.xor * rows * terms;
        self.pass(work, sources * passes + rows * terms, rows) + START * (passes - 1)
    }

    /// `network` on so many `sources`, with so many of its `values` stored.
    pub fn network(self, network: Network, sources: usize, values: usize) -> usize {
        let counts = network.counts(sources);
        let xors = if self.has_three_way_xor {
            counts.xors * 2 / 3
        } else {
            counts.xors
        };
        let xors = xors.saturating_sub(counts.products);
        let work =
            self.product * counts.products + self.operand * counts.operands + self.xor * xors;
        self.pass(work, sources, values)
    }

    /// A *pass* is one tile's loop over a span. Its arithmetic and its use of memory mostly overlap.
    fn pass(self, work: usize, loads: usize, stores: usize) -> usize {
        let memory = self.load * loads + self.store * stores;
        work.max(memory) + work.min(memory) / 4 + START
    }
}
