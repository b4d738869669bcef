//! For tests: wrong circuits, other costs, and limits under which small codes compile as huge ones do.

use std::cell::Cell;

use rackcode_kernels::Costs;

use crate::engine::compile::Circuit;

/// A back end with byte shuffles and 16 registers.
pub(crate) const SHUFFLES: Costs = Costs {
    product: 4,
    operand: 3,
    xor: 1,
    has_three_way_xor: false,
    load: 2,
    store: 2,
    height: 4,
    crossing_outputs: 0,
};
/// One with GFNI and 32 registers. It takes only the crossings that the real back end has.
pub(crate) const AFFINE: Costs = Costs {
    product: 2,
    operand: 0,
    has_three_way_xor: true,
    load: 5,
    store: 7,
    height: 10,
    crossing_outputs: 20,
    ..SHUFFLES
};
/// No factored form pays.
pub(crate) const FREE_PRODUCTS: Costs = Costs {
    product: 0,
    xor: 1000,
    height: 1 << 20,
    crossing_outputs: 0,
    ..AFFINE
};
/// Any that saves a product does.
pub(crate) const DEAR_PRODUCTS: Costs = Costs {
    product: 1000,
    ..SHUFFLES
};

thread_local! {
    /// The bytes that new budgets compile up front, and those that they keep.
    pub(crate) static LIMITS: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
    /// The costs of narrow symbols, in place of the back end's own.
    pub(crate) static COSTS: Cell<Option<Costs>> = const { Cell::new(None) };
    /// A group, and which of its circuits comes out wrong.
    pub(crate) static WRONG: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
}

pub(super) fn spoil(group: usize, mut circuits: Vec<Circuit>) -> Vec<Circuit> {
    if let Some((_, entry)) = WRONG.get().filter(|wrong| wrong.0 == group) {
        circuits[entry].spoil();
    }
    circuits
}
