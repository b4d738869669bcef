//! Theorems 6 and 7 against the max-flow of real histories.

use fastrand::Rng;
use rackcode::Shape;
use rackcode::bounds::{FlowBound, FlowGraph, Ratio, rack_cut_set};

use crate::{EXTREMES, ratio, shape};

/// A system in which each rack always keeps the same number of shards.
#[derive(Debug)]
struct System {
    shape: Shape,
    helpers: usize,
    survivors: Vec<usize>,
    beta: Ratio,
}

impl System {
    fn random(rng: &mut Rng) -> Self {
        let (racks, size) = (rng.usize(2..=6), rng.usize(2..=7));
        let most_kept = rng.usize(0..=size);
        Self {
            shape: shape(racks, rng.usize(1..racks.min(5)), size, rng.usize(1..size)),
            helpers: rng.usize(0..racks).max(rng.usize(0..racks)),
            survivors: (0..racks).map(|_| rng.usize(0..=most_kept)).collect(),
            beta: ratio(rng.u64(0..12), rng.u64(1..=6)),
        }
    }

    fn bound(&self) -> FlowBound {
        FlowBound::new(self.shape, self.helpers, &self.survivors).unwrap()
    }

    fn file(&self) -> Ratio {
        Ratio::from(self.shape.data_shards())
    }

    /// The least flow over every ordered choice of K racks that are repaired in turn, each helped
    /// by those before it, and then read. It knows nothing of the order that the formula picks.
    fn worst_flow(&self, storage: Ratio, beta: Ratio) -> Ratio {
        let fresh = FlowGraph::with_storage(self.shape, storage).unwrap();
        self.worst_after(&fresh, &[], beta)
    }

    fn worst_after(&self, graph: &FlowGraph, repaired: &[usize], beta: Ratio) -> Ratio {
        if repaired.len() == self.shape.data_racks() {
            return graph.max_flow(repaired).unwrap();
        }
        let others = (0..self.shape.racks()).filter(|rack| !repaired.contains(rack));
        let flows = others.clone().map(|rack| {
            let candidates = repaired
                .iter()
                .copied()
                .chain(others.clone().filter(|&r| r != rack));
            let helpers: Vec<usize> = candidates.take(self.helpers).collect();
            let mut graph = graph.clone();
            graph
                .repair(rack, self.survivors[rack], &helpers, beta)
                .unwrap();
            self.worst_after(&graph, &[repaired, &[rack]].concat(), beta)
        });
        flows.min().unwrap()
    }
}

fn systems(seed: u64, count: usize) -> impl Iterator<Item = System> {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(move |_| System::random(&mut rng))
}

#[test]
fn theorem_6_equals_the_max_flow_of_the_worst_history() {
    for system in systems(1, 300) {
        let worst = system.worst_flow(Ratio::from(system.shape.rows()), system.beta);
        assert_eq!(system.bound().min_cut(system.beta), Ok(worst), "{system:?}");
    }
}

#[test]
fn theorem_6_holds_through_random_histories() {
    let mut rng = Rng::with_seed(2);
    for system in systems(3, 200) {
        let least = system.bound().min_cut(system.beta).unwrap();
        let mut graph = FlowGraph::new(system.shape);
        let mut racks: Vec<usize> = (0..system.shape.racks()).collect();
        for _ in 0..20 {
            rng.shuffle(&mut racks);
            let (rack, helpers) = (racks[0], &racks[1..=system.helpers]);
            graph
                .repair(rack, system.survivors[rack], helpers, system.beta)
                .unwrap();
            rng.shuffle(&mut racks);
            let flow = graph.max_flow(&racks[..system.shape.data_racks()]).unwrap();
            assert!(least <= flow && flow <= system.file(), "{system:?}");
        }
    }
}

#[test]
fn theorem_6_pairs_the_largest_survivors_with_the_most_helpers() {
    // Paired the other way, as the paper prints it, the sum is 8 and the system looks feasible.
    let system = System {
        shape: shape(3, 2, 5, 1),
        helpers: 2,
        survivors: vec![0, 2, 2],
        beta: ratio(2, 1),
    };
    assert_eq!(system.worst_flow(ratio(4, 1), system.beta), ratio(6, 1));
    assert_eq!(system.bound().min_cut(system.beta), Ok(ratio(6, 1)));
    assert_eq!(system.bound().is_feasible(system.beta), Ok(false));
}

#[test]
fn the_least_beta_carries_the_file_and_any_less_does_not() {
    for system in systems(4, 150) {
        let rows = Ratio::from(system.shape.rows());
        let carries = |beta: Ratio| system.worst_flow(rows, beta) == system.file();
        match system.bound().min_beta() {
            None => assert!(!carries(ratio(1000, 1)), "{system:?}"),
            Some(beta) => {
                assert!(carries(beta), "{system:?}");
                assert_eq!(system.bound().is_feasible(beta), Ok(true));
                assert!(beta == Ratio::ZERO || !carries(beta * ratio(999, 1000)));
            }
        }
    }
}

#[test]
fn corollary_4_is_theorem_6_with_equal_survivors() {
    let shape = shape(9, 5, 7, 2);
    for helpers in 5..9 {
        for lost in 0..=7 {
            let bound = FlowBound::new(shape, helpers, &[7 - lost; 9]).unwrap();
            let traffic = bound.min_beta().unwrap() * Ratio::from(helpers);
            assert_eq!(rack_cut_set(shape, lost, helpers), Ok(traffic));
        }
    }
}

#[test]
fn theorem_7_storage_carries_the_file_and_any_less_does_not() {
    for system in systems(5, 150) {
        let flow = |storage: Ratio| system.worst_flow(storage, system.beta);
        match system.bound().min_storage(system.beta).unwrap() {
            None => assert!(flow(ratio(1000, 1)) < system.file(), "{system:?}"),
            Some(storage) => {
                assert_eq!(flow(storage), system.file(), "{system:?}");
                assert!(
                    flow(storage * ratio(999, 1000)) < system.file(),
                    "{system:?}"
                );
            }
        }
    }
}

#[test]
fn theorem_7_curve_is_straight_between_its_corners_and_ends_at_them() {
    for system in systems(6, 1000) {
        let bound = system.bound();
        let storage = |beta: Ratio| bound.min_storage(beta).unwrap();
        let corners = bound.trade_off();
        assert_eq!(
            storage(ratio(1000, 1)),
            corners.first().map(|first| first.storage)
        );
        for pair in corners.windows(2) {
            let (right, left) = (pair[0], pair[1]);
            assert!(
                left.beta < right.beta && left.storage > right.storage,
                "{system:?}"
            );
            let middle = (left.storage + right.storage) * ratio(1, 2);
            assert_eq!(
                storage((left.beta + right.beta) * ratio(1, 2)),
                Some(middle)
            );
        }
        if let Some(last) = corners.last().filter(|last| last.beta > Ratio::ZERO) {
            assert_eq!(storage(last.beta * ratio(999, 1000)), None, "{system:?}");
        }
    }
}

#[test]
fn theorem_7_without_survivors_runs_from_minimum_storage_to_minimum_bandwidth() {
    // For M = 16, K = 4, D = 5: α = M/K at β = M/(K(D − K + 1)), and α = Dβ at β = 2M/(K(2D − K + 1)).
    let corners = FlowBound::new(Shape::default(), 5, &[0; 6])
        .unwrap()
        .trade_off();
    assert_eq!(corners.len(), 4);
    assert_eq!(
        (corners[0].beta, corners[0].storage),
        (ratio(2, 1), ratio(4, 1))
    );
    assert_eq!(
        (corners[3].beta, corners[3].storage),
        (ratio(8, 7), ratio(40, 7))
    );
}

#[test]
fn a_refused_repair_leaves_the_graph_as_it_was() {
    let mut graph = FlowGraph::new(Shape::default());
    let negative = Ratio::ZERO - ratio(1, 1);
    assert!(graph.repair(6, 0, &[1], Ratio::ZERO).is_err());
    assert!(graph.repair(0, 6, &[1], Ratio::ZERO).is_err());
    assert!(graph.repair(0, 0, &[0], Ratio::ZERO).is_err());
    assert!(graph.repair(0, 0, &[1, 1], Ratio::ZERO).is_err());
    assert!(graph.repair(0, 0, &[usize::MAX], Ratio::ZERO).is_err());
    assert!(graph.repair(0, 0, &[1], negative).is_err());
    assert!(graph.max_flow(&[0, 0]).is_err());
    assert_eq!(graph.max_flow(&[0]), Ok(ratio(4, 1)));
    assert_eq!(graph.max_flow(&[]), Ok(Ratio::ZERO));
}

#[test]
fn the_largest_shape_and_the_widest_fractions_do_not_overflow() {
    let widest = [
        (u64::MAX, 1),
        (1, u64::MAX),
        (u64::MAX - 1, u64::MAX),
        (u64::MAX / 500, u64::MAX),
    ];
    let bound = FlowBound::new(shape(512, 500, 2, 1), 511, &[0; 512]).unwrap();
    for (numer, denom) in widest {
        assert!(bound.min_cut(ratio(numer, denom)).unwrap() <= ratio(500, 1));
        let storage = bound.min_storage(ratio(numer, denom)).unwrap();
        assert!(storage.is_none_or(|storage| storage >= ratio(1, 1)));
    }
    assert_eq!(bound.trade_off().len(), 500);
    assert!(bound.min_cut(ratio(u64::MAX, 1) * ratio(2, 1)).is_err());
    for value in EXTREMES {
        assert_eq!(
            FlowBound::new(Shape::default(), value, &[0; 6]).is_ok(),
            value <= 5
        );
        assert_eq!(
            FlowBound::new(Shape::default(), 5, &[value; 6]).is_ok(),
            value <= 5
        );
    }

    let mut graph = FlowGraph::new(Shape::default());
    for rack in 0..3 {
        graph
            .repair(rack, 0, &[5], ratio(1, u64::MAX - rack as u64))
            .unwrap();
    }
    assert!(
        graph
            .max_flow(&[0])
            .unwrap_err()
            .to_string()
            .contains("128 bits")
    );
}
