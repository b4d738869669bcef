//! Exact fractions.

use rackcode::bounds::Ratio;

use crate::ratio;

#[test]
fn arithmetic_is_exact_and_in_lowest_terms() {
    assert_eq!(ratio(1, 10) + ratio(2, 10), ratio(3, 10));
    assert_eq!((ratio(1, 2) - ratio(2, 3)).to_string(), "-1/6");
    assert_eq!((ratio(10, 4) * Ratio::from(4)).to_string(), "10");
    assert_eq!((ratio(10, 4).numer(), ratio(10, 4).denom()), (5, 2));
    assert_eq!(format!("{:>5}", ratio(5, 2)), "  5/2");
    assert!(ratio(u64::MAX - 2, u64::MAX - 1) < ratio(u64::MAX - 1, u64::MAX));
}

#[test]
fn parses_integers_decimals_and_fractions() {
    for (text, value) in [
        ("3", (3, 1)),
        ("2.50", (5, 2)),
        (".5", (1, 2)),
        ("10/4", (5, 2)),
    ] {
        assert_eq!(text.parse(), Ok(ratio(value.0, value.1)), "{text}");
    }
    let too_long = ["18446744073709551616", "0.00000000000000000001"];
    let malformed = [
        "", ".", "-1", "1/0", ".+5", "1/", "1.5/2", "1e3", "NaN", "½",
    ];
    for text in too_long.into_iter().chain(malformed) {
        assert!(text.parse::<Ratio>().is_err(), "{text}");
    }
}
