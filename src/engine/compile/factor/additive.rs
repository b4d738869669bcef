//! Points that fill cosets of a subspace V of 2 or 4 elements: the additive FFT of Lin, Chung and Han.
//!
//! Let s vanish on V. Over one coset, Σ c(y)/(x + y) = s′·Q(x)/(s(x) + s(y)), where Q takes the values
//! c. So inverse butterflies give each coset's Q, each of its coefficients goes through a smaller
//! Cauchy matrix on the points s(x), and butterflies evaluate the results. The smaller matrix is
//! factored in turn. A back end with registers enough does all three layers in one pass, as a crossing.

use std::collections::HashMap;
use std::rc::Rc;

use rackcode_kernels::network::Network;

use super::cauchy::{Cauchy, Line, Runs};
use super::{Context, Way, dyadic, toeplitz};
use crate::engine::compile::{Circuit, Value};
use crate::field::Element;

/// How many of the first points are tried as partners of the first. No rack is larger.
const PARTNERS: usize = 32;

pub(super) fn ways<'a>(matrix: &Cauchy<'a>) -> Vec<Way<'a>> {
    let (mut ways, mut span) = (Vec::new(), vec![Element::zero()]);
    while span.len() < 4
        && let Some(direction) = direction(matrix, &span)
    {
        span = extended(&span, &direction);
        let (rows, columns) = (
            Rc::new(cosets(&matrix.rows, &span)),
            Rc::new(cosets(&matrix.columns, &span)),
        );
        ways.extend(dyadic::way(matrix, &rows, &columns, span.len()));
        ways.extend(transform(matrix, &rows, &columns, &span));
        ways.push(toeplitz::karatsuba(
            matrix,
            rows,
            columns,
            span.len().ilog2(),
        ));
    }
    ways
}

fn extended(span: &[Element], direction: &Element) -> Vec<Element> {
    span.iter()
        .cloned()
        .chain(span.iter().map(|offset| offset + direction))
        .collect()
}

/// The direction that, with `span`, sorts the lines into the fewest cosets, if it fills them well.
fn direction(matrix: &Cauchy<'_>, span: &[Element]) -> Option<Element> {
    let (lines, first) = (matrix.rows.len() + matrix.columns.len(), &matrix.columns[0]);
    // The low words are enough to choose by.
    let count = |lines: &[Line], span: &[Element]| {
        let key = |line: &Line| {
            (
                span.iter()
                    .map(|offset| offset.low() ^ line.point.low())
                    .min(),
                line.scale.low(),
            )
        };
        let mut keys = Vec::from_iter(lines.iter().map(key));
        keys.sort_unstable();
        keys.dedup();
        keys.len()
    };
    let partners = matrix
        .columns
        .iter()
        .take(PARTNERS)
        .filter(|line| line.scale == first.scale);
    let directions = partners
        .map(|line| &line.point + &first.point)
        .filter(|gap| !span.contains(gap));
    let padded = |direction: Element| {
        let span = extended(span, &direction);
        (
            span.len() * (count(&matrix.rows, &span) + count(&matrix.columns, &span)),
            direction,
        )
    };
    let (padded, direction) = directions.map(padded).min_by_key(|pair| pair.0)?;
    (2 * padded <= 3 * lines).then_some(direction)
}

/// `lines` by coset of `span` and by scale. Each run is its first line plus `span`.
fn cosets(lines: &[Line], span: &[Element]) -> Runs {
    let (mut runs, mut homes) = (
        Runs {
            lines: Vec::new(),
            places: Vec::new(),
        },
        HashMap::new(),
    );
    for (at, line) in lines.iter().enumerate() {
        let home = homes.remove(line).unwrap_or_else(|| {
            let start = runs.lines.len();
            let member = |offset: &Element| Line {
                point: &line.point + offset,
                scale: line.scale.clone(),
            };
            runs.lines.extend(span.iter().map(member));
            runs.places.resize(runs.lines.len(), None);
            homes.extend(runs.lines.iter().cloned().zip(0..).skip(start + 1));
            start
        });
        runs.places[home] = Some(at);
    }
    runs
}

/// What a transform over `span` makes of a point.
struct Image {
    /// The maps of its coset's butterflies.
    twiddles: Vec<Element>,
    /// s there.
    point: Element,
}

/// Each level scales the points so that its direction is 1, and then takes x to x² + x. This also
/// gives s′.
fn image(context: Context<'_>, span: &[Element], point: &Element) -> (Image, Element) {
    let next = |x: &Element| context.field.square(x) + x;
    let (first, slope) = (
        context.over(point, &span[1]),
        context.over(&Element::one(), &span[1]),
    );
    let Some(second) = span
        .get(2)
        .map(|direction| context.over(direction, &span[1]))
    else {
        return (
            Image {
                point: next(&first),
                twiddles: vec![first],
            },
            slope,
        );
    };
    let across = context.over(&next(&first), &next(&second));
    let image = Image {
        point: next(&across),
        twiddles: vec![first.clone(), &first + &second, across],
    };
    (image, context.over(&slope, &next(&second)))
}

/// Butterflies around a smaller matrix, if no coset has both a row and a column.
fn transform<'a>(
    matrix: &Cauchy<'a>,
    rows: &Rc<Runs>,
    columns: &Rc<Runs>,
    span: &[Element],
) -> Option<Way<'a>> {
    let (context, size) = (matrix.context, span.len());
    // Only differences of points matter, and a coset through zero has the fewest products.
    let origin = &rows.lines[0].point;
    let slope = image(context, span, origin).1;
    let images = |runs: &Runs, factor: &Element| -> (Vec<Vec<Element>>, Vec<Line>) {
        let of_run = |line: &Line| {
            let Image { twiddles, point } = image(context, span, &(&line.point + origin)).0;
            (
                twiddles,
                Line {
                    point,
                    scale: context.field.mul(&line.scale, factor),
                },
            )
        };
        runs.lines.iter().step_by(size).map(of_run).unzip()
    };
    let ((forward, of_rows), (inverse, of_columns)) =
        (images(rows, &Element::one()), images(columns, &slope));
    if of_rows
        .iter()
        .any(|row| of_columns.iter().any(|column| row.point == column.point))
    {
        return None;
    }
    let inner = Cauchy {
        context,
        rows: of_rows.into(),
        columns: of_columns.into(),
    };
    let crossed = crossed(&inner, (rows, &forward), (columns, &inverse));
    let inner = inner.cheapest();
    let forward = forward.into_iter().map(|twiddles| match &twiddles[..] {
        [_] => (Network::Forward2, twiddles),
        [first, second, _] if first.is_zero() => (Network::Forward4AtZero, vec![second.clone()]),
        _ => (Network::Forward4, twiddles),
    });
    let backward = if size == 2 {
        Network::Inverse2
    } else {
        Network::Inverse4
    };
    let (forward, inverse) = (
        Vec::from_iter(forward),
        Vec::from_iter(inverse.into_iter().map(|twiddles| (backward, twiddles))),
    );
    let butterflies = forward
        .iter()
        .chain(&inverse)
        .map(|step| context.costs.network(step.0, size));
    let cost = butterflies.sum::<usize>() + size * inner.cost;
    let (rows, columns) = (Rc::clone(rows), Rc::clone(columns));
    let layered = Way::new(cost, move |circuit, sources| {
        let apply = |circuit: &mut Circuit,
                     (network, twiddles): &(Network, Vec<Element>),
                     values: Vec<Value>| {
            circuit.network(*network, values, twiddles.clone())
        };
        let nth =
            |lists: &[Vec<Value>], at: usize| Vec::from_iter(lists.iter().map(|list| list[at]));
        let sources = columns.gather(circuit, sources);
        let by_coset = inverse
            .iter()
            .zip(sources.chunks(size))
            .map(|(step, coset)| apply(circuit, step, coset.to_vec()));
        let by_coset = Vec::from_iter(by_coset);
        let by_power =
            Vec::from_iter((0..size).map(|power| (inner.emit)(circuit, &nth(&by_coset, power))));
        let targets = forward
            .iter()
            .enumerate()
            .flat_map(|(coset, step)| apply(circuit, step, nth(&by_power, coset)));
        rows.scatter(targets.collect())
    });
    Some(layered.or(crossed))
}

/// Some cosets, and the twiddles of each.
type Cosets<'a> = (&'a Rc<Runs>, &'a [Vec<Element>]);

/// The butterflies of cosets of four, and the `inner` matrix between them, as crossings.
fn crossed<'a>(
    inner: &Cauchy<'a>,
    (rows, forward): Cosets<'_>,
    (columns, inverse): Cosets<'_>,
) -> Option<Way<'a>> {
    let (costs, count) = (inner.context.costs, columns.lines.len());
    // The cosets of rows are shared evenly among as few crossings as the back end needs.
    let (targets, crossing) = (forward.len(), |targets| {
        costs.crossing(Network::Inverse4, targets)
    });
    let most = (1..=targets).rfind(|&targets| crossing(targets).is_some());
    let passes = targets.div_ceil(most.filter(|_| count == 4 * inverse.len())?);
    let shares = (0..passes).map(|pass| pass * targets / passes..(pass + 1) * targets / passes);
    let crossings: Vec<_> = shares
        .map(|share| Some((crossing(share.len())?, share)))
        .collect::<Option<_>>()?;
    let cost = crossings
        .iter()
        .map(|pass| costs.network(pass.0, count))
        .sum();
    let (inner, rows, columns) = (inner.clone(), Rc::clone(rows), Rc::clone(columns));
    let (forward, inverse) = (forward.to_vec(), inverse.to_vec());
    Some(Way::new(cost, move |circuit, sources| {
        let (sources, mut targets) = (columns.gather(circuit, sources), Vec::new());
        for (network, share) in &crossings {
            let mut factors = forward[share.clone()].concat();
            for (twiddles, column) in inverse.iter().zip(&*inner.columns) {
                factors.extend_from_slice(twiddles);
                factors.extend(
                    inner.rows[share.clone()]
                        .iter()
                        .map(|row| inner.entry(row, column)),
                );
            }
            targets.extend(circuit.network(*network, sources.clone(), factors));
        }
        rows.scatter(targets)
    }))
}
