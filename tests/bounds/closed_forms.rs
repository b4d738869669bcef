//! The distance and cut-set bounds.

use rackcode::Shape;
use rackcode::bounds::{Ratio, cut_set, distance, mds_cut_set, rack_cut_set};

use crate::{EXTREMES, ratio, shape};

#[test]
fn lemma_1_is_met_by_every_shape() {
    for racks in 2..=12 {
        for data_racks in 1..racks {
            for size in 2..=Shape::MAX_RACK_SIZE {
                for parity in 1..size {
                    let shape = shape(racks, data_racks, size, parity);
                    let bound = distance(racks * size, shape.data_shards(), shape.rows(), parity);
                    assert_eq!(bound, Ok(shape.distance()), "{shape}");
                }
            }
        }
    }
}

#[test]
fn lemma_1_gives_known_distances() {
    assert_eq!(distance(14, 10, 10, 0), Ok(5), "Singleton's bound");
    assert_eq!(distance(16, 12, 6, 1), Ok(4), "two groups of six");
    assert_eq!(distance(16, 10, 4, 1), Ok(5), "the groups are rounded up");
    assert!(
        distance(14, 12, 4, 1).is_err(),
        "three groups, two parities"
    );
}

#[test]
fn theorem_1_counts_every_lost_column() {
    assert_eq!(mds_cut_set(14, 10, 1, 13), Ok(ratio(13, 4)));
    assert_eq!(mds_cut_set(14, 10, 1, 10), Ok(ratio(10, 1)));
    assert_eq!(mds_cut_set(6, 3, 2, 4), Ok(ratio(8, 3)));
    assert_eq!(mds_cut_set(10, 2, 4, 6), Ok(ratio(2, 1)), "the whole file");
}

#[test]
fn theorem_3_bounds_a_whole_rack() {
    assert_eq!(rack_cut_set(Shape::default(), 5, 5), Ok(ratio(10, 1)));
    assert_eq!(rack_cut_set(Shape::default(), 5, 4), Ok(ratio(16, 1)));
    assert_eq!(rack_cut_set(shape(4, 2, 3, 1), 3, 3), Ok(ratio(3, 1)));
    assert_eq!(rack_cut_set(shape(14, 10, 2, 1), 2, 13), Ok(ratio(13, 4)));
}

#[test]
fn corollary_4_charges_only_for_rows_beyond_the_local_parity() {
    let costs: Vec<String> = (0..=5)
        .map(|lost| rack_cut_set(Shape::default(), lost, 5).unwrap().to_string())
        .collect();
    assert_eq!(costs, ["0", "0", "5/2", "5", "15/2", "10"]);
}

#[test]
fn several_racks_share_their_helpers() {
    assert_eq!(cut_set(shape(6, 3, 2, 1), &[1, 1], 4), Ok(ratio(8, 3)));
    assert_eq!(cut_set(Shape::default(), &[4, 0, 1], 4), Ok(ratio(10, 1)));
    assert_eq!(cut_set(Shape::default(), &[1, 1, 1], 3), Ok(ratio(9, 2)));
}

#[test]
fn more_damaged_racks_than_data_racks_need_what_their_survivors_lack() {
    let shape = shape(8, 2, 5, 1);
    assert_eq!(cut_set(shape, &[4, 4, 4], 5), Ok(ratio(8, 1)));
    assert_eq!(cut_set(shape, &[4, 3, 2], 5), Ok(ratio(5, 1)));
    assert_eq!(cut_set(shape, &[1, 1, 1], 0), Ok(Ratio::ZERO));
}

#[test]
fn impossible_repairs_are_errors_that_give_the_numbers() {
    let message = |lost_rows: &[usize], helpers: usize| -> String {
        let refusal = cut_set(Shape::default(), lost_rows, helpers);
        refusal.unwrap_err().to_string()
    };
    assert!(message(&[4], 3).contains("4 to 5, not 3"));
    assert!(message(&[4], 6).contains("4 to 5, not 6"));
    assert!(message(&[5], 5).contains("4 rows, and cannot lose 5"));
    assert!(message(&[1; 7], 0).contains("7 racks are damaged, out of 6"));
}

#[test]
fn extreme_arguments_give_a_sane_bound_or_an_error() {
    let within = |bound: Ratio, most: usize| (Ratio::ZERO..=Ratio::from(most)).contains(&bound);
    for a in EXTREMES {
        for b in EXTREMES {
            for c in EXTREMES {
                let bound = cut_set(Shape::default(), &[a, b], c);
                assert!(bound.is_err() || bound.is_ok_and(|bound| within(bound, 32)));
                for d in EXTREMES {
                    assert!(distance(a, b, c, d).map_or(true, |bound| (1..=a).contains(&bound)));
                    assert!(mds_cut_set(a, b, c, d).map_or(true, |bound| within(bound, b)));
                }
            }
        }
    }
}
