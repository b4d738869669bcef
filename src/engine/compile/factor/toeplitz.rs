//! Blocks that are constant along their diagonals, in Karatsuba's form.
//!
//! Points in a geometric progression give such blocks, and so do cosets. A block [[a, b], [c, a]]
//! takes the three products a·(x + y), (a + b)·y and (a + c)·x. The three matrices of half the size
//! that this leaves have the same structure, one level down.

use std::collections::HashMap;
use std::rc::Rc;

use rackcode_kernels::network::Network;

use super::cauchy::{Cauchy, Line, Runs};
use super::{Context, Entries, Way, dense};
use crate::engine::compile::{Circuit, Costs, Value};
use crate::field::Element;

/// How many of the first points are tried as the successor of the first. No rack is larger.
const SUCCESSORS: usize = 32;

/// The ways through progressions of 2, 4 and 8 points.
pub(super) fn ways<'a>(matrix: &Cauchy<'a>) -> Vec<Way<'a>> {
    let (context, first) = (matrix.context, &matrix.columns[0]);
    // From a column to the next, the scale turns with the point or the row's does.
    let steps = matrix
        .columns
        .iter()
        .take(SUCCESSORS)
        .skip(1)
        .filter_map(|next| {
            let (ratio, turn) = (
                context.over(&next.point, &first.point),
                context.over(&next.scale, &first.scale),
            );
            let is_root = |ratio: &Element| {
                context
                    .field
                    .powers(ratio)
                    .skip(3)
                    .take(SUCCESSORS)
                    .any(|power| power.is_one())
            };
            ((turn.is_one() || turn == ratio) && is_root(&ratio)).then(|| {
                let of_rows = Line {
                    point: ratio.clone(),
                    scale: context.over(&ratio, &turn),
                };
                (
                    of_rows,
                    Line {
                        point: ratio,
                        scale: turn,
                    },
                )
            })
        });
    let chained = |(of_rows, of_columns): (Line, Line)| {
        let chains = [
            chains(context, &matrix.rows, &of_rows),
            chains(context, &matrix.columns, &of_columns),
        ];
        (chains, of_rows, of_columns)
    };
    let best = steps
        .take(4)
        .map(chained)
        .min_by_key(|(chains, ..)| chains[0].len() + chains[1].len());
    let Some(([rows, columns], of_rows, of_columns)) = best else {
        return Vec::new();
    };
    let way = |levels: u32| {
        let rows = runs(context, &matrix.rows, &rows, &of_rows, 1 << levels);
        let columns = runs(context, &matrix.columns, &columns, &of_columns, 1 << levels);
        karatsuba(matrix, Rc::new(rows), Rc::new(columns), levels)
    };
    (1..=3).map(way).collect()
}

fn after(context: Context<'_>, line: &Line, step: &Line) -> Line {
    Line {
        point: context.field.mul(&line.point, &step.point),
        scale: context.field.mul(&line.scale, &step.scale),
    }
}

/// The numbers of `lines`, in lists in which each line is `step` times the one before.
fn chains(context: Context<'_>, lines: &[Line], step: &Line) -> Vec<Vec<usize>> {
    let places: HashMap<&Line, usize> = lines.iter().zip(0..).collect();
    let next = Vec::from_iter(
        lines
            .iter()
            .map(|line| places.get(&after(context, line, step)).copied()),
    );
    let (mut follows, mut is_taken) = (vec![false; lines.len()], vec![false; lines.len()]);
    next.iter().flatten().for_each(|&at| follows[at] = true);
    // What is left after the lists with a start are whole cycles.
    let starts = (0..lines.len())
        .filter(|&at| !follows[at])
        .chain(0..lines.len());
    let chain = |start: usize| {
        let all = std::iter::successors(Some(start), |&at| next[at]);
        Vec::from_iter(all.take_while(|&at| !std::mem::replace(&mut is_taken[at], true)))
    };
    starts
        .map(chain)
        .filter(|chain| !chain.is_empty())
        .collect()
}

fn runs(
    context: Context<'_>,
    lines: &[Line],
    chains: &[Vec<usize>],
    step: &Line,
    length: usize,
) -> Runs {
    let mut runs = Runs {
        lines: Vec::new(),
        places: Vec::new(),
    };
    for chain in chains {
        let all = std::iter::successors(Some(lines[chain[0]].clone()), |line| {
            Some(after(context, line, step))
        });
        runs.lines
            .extend(all.take(chain.len().next_multiple_of(length)));
        runs.places.extend(chain.iter().copied().map(Some));
        runs.places.resize(runs.lines.len(), None);
    }
    runs
}

/// What to do with a matrix at one level.
#[derive(Clone, Copy)]
enum Choice {
    Dense,
    /// Four rows at a time, in fused tiles.
    Tiles,
    Halve,
}

fn choose(costs: Costs, rows: usize, columns: usize, levels: u32) -> (usize, Choice) {
    let mut choices = vec![(costs.dense(rows, columns), Choice::Dense)];
    if levels > 0 {
        let inner = choose(costs, rows / 2, columns / 2, levels - 1).0;
        choices.push((
            3 * inner + (columns / 2 + rows) * costs.xors(2),
            Choice::Halve,
        ));
        let tiles = rows / 4 * costs.network(Network::Toeplitz2, columns);
        choices.push((tiles + costs.dense(rows % 4, columns), Choice::Tiles));
    }
    choices
        .into_iter()
        .min_by_key(|choice| choice.0)
        .unwrap_or((0, Choice::Dense))
}

/// The way through runs of 2^`levels` lines, between any two of which the block is Toeplitz or dyadic.
pub(super) fn karatsuba<'a>(
    matrix: &Cauchy<'a>,
    rows: Rc<Runs>,
    columns: Rc<Runs>,
    levels: u32,
) -> Way<'a> {
    let (matrix, costs) = (matrix.clone(), matrix.context.costs);
    let cost = choose(costs, rows.lines.len(), columns.lines.len(), levels).0;
    Way::new(cost, move |circuit, sources| {
        let (entries, sources) = (
            matrix.entries(&rows.lines, &columns.lines),
            columns.gather(circuit, sources),
        );
        rows.scatter(emit(circuit, costs, &entries, &sources, levels))
    })
}

/// For each block of the rows `pair`: a, a + b and a + c.
fn thirds(pair: &[Vec<Element>]) -> impl Iterator<Item = [Element; 3]> {
    let blocks = pair[0].chunks(2).zip(pair[1].chunks(2));
    blocks.map(|(top, bottom)| [top[0].clone(), &top[0] + &top[1], &top[0] + &bottom[0]])
}

fn emit(
    circuit: &mut Circuit,
    costs: Costs,
    entries: &[Vec<Element>],
    sources: &[Value],
    levels: u32,
) -> Vec<Value> {
    match choose(costs, entries.len(), sources.len(), levels).1 {
        Choice::Dense => dense(circuit, entries, sources),
        Choice::Tiles => {
            let tile = |rows: &[Vec<Element>]| match rows.len() {
                4 => {
                    let factors = thirds(&rows[..2])
                        .zip(thirds(&rows[2..]))
                        .flat_map(|(top, bottom)| [top, bottom]);
                    circuit.network(
                        Network::Toeplitz2,
                        sources.to_vec(),
                        factors.flatten().collect(),
                    )
                }
                _ => dense(circuit, rows, sources),
            };
            entries.chunks(4).flat_map(tile).collect()
        }
        Choice::Halve => {
            let [both, second, first] = [0, 1, 2].map(|third| {
                let row =
                    |pair: &[Vec<Element>]| thirds(pair).map(|all| all[third].clone()).collect();
                let entries: Entries = entries.chunks(2).map(row).collect();
                let operand = |pair: &[Value]| match third {
                    0 => circuit.xor(pair.iter().copied()),
                    _ => pair[2 - third],
                };
                let operands = Vec::from_iter(sources.chunks(2).map(operand));
                emit(circuit, costs, &entries, &operands, levels - 1)
            });
            let pair = |at: usize| [second[at], first[at]].map(|own| circuit.xor([both[at], own]));
            (0..both.len()).flat_map(pair).collect()
        }
    }
}
