//! rackcode against other libraries, and against its own limits.
//!
//! `cargo bench --features peers --bench peers -- [--json] [--report] [CASE]...`
//!
//! Prints a table, or with `--json` one object for each case that the CPU can run. `--report` runs every case and
//! rewrites the table and the chart of `docs/performance.md`. Building needs `nasm`, `autoconf`,
//! `automake`, `libtool`, `pkg-config`, `libclang-dev` and `libgf-complete-dev`; a run takes about
//! 3 GiB of memory.

mod codes;
mod coupled;
mod fields;
mod isal;
mod race;
mod racks;
mod reed_solomon;
mod report;
mod stripes;
mod xor;

use std::process::ExitCode;

use isal::Level;
use race::Row;
use rackcode::{Family, Loss, Matrix, Scheme, Shape, ShardId};
use racks::Timed;
use report::Outcome;
use stripes::{Arena, Size};

/// Work to measure, and the least ratio of our speed to the peer's that it should show.
pub struct Case {
    name: &'static str,
    target: f64,
    level: fn() -> Option<Level>,
    run: fn(&mut Arena, Level) -> Vec<Row>,
}

const fn case(
    name: &'static str,
    target: f64,
    level: fn() -> Option<Level>,
    run: fn(&mut Arena, Level) -> Vec<Row>,
) -> Case {
    Case {
        name,
        target,
        level,
        run,
    }
}

const CACHED: [Size; 2] = [Size::Cached(4 << 10), Size::Cached(64 << 10)];
/// The sizes of a case that is measured both in cache and from memory.
const BOTH: [Size; 2] = [Size::Cached(64 << 10), Size::Streamed];

const FIVE: [(usize, usize); 5] = [(6, 3), (10, 4), (17, 3), (16, 14), (28, 20)];
const STREAMED: [(usize, usize); 3] = [(10, 4), (16, 14), (28, 20)];

fn short(arena: &mut Arena, level: Level, sizes: &[Size]) -> Vec<Row> {
    let shapes = [Ok(Shape::default()), Shape::reed_solomon(10, 4)];
    codes::encode(arena, level, &shapes, sizes)
}

fn default_encode(arena: &mut Arena, level: Level) -> Vec<Row> {
    codes::encode(arena, level, &[Ok(Shape::default())], &BOTH)
}

const CASES: &[Case] = &[
    case("encode", 1.9, Level::avx2, default_encode),
    case("decode", 1.45, Level::avx2, |arena, level| {
        codes::decode(arena, level, Family::Plain, &Loss::rack(0).and_rack(1))
    }),
    case("lrc-encode", 1.8, Level::avx2, |arena, level| {
        let shapes = [
            Shape::with_data_shards(2, 12, 8, 1),
            Shape::with_data_shards(4, 8, 4, 1),
        ];
        codes::encode(arena, level, &shapes, &CACHED)
    }),
    case("rs-narrow", 1.35, Level::avx2, |arena, level| {
        reed_solomon::cached(arena, level, &[(6, 3), (17, 3)], None)
    }),
    case("rs-10-4", 2.0, Level::avx2, |arena, level| {
        reed_solomon::cached(arena, level, &[(10, 4)], None)
    }),
    case("rs-wide", 2.3, Level::avx2, |arena, level| {
        reed_solomon::cached(arena, level, &[(16, 14), (28, 20)], None)
    }),
    case("rs-streamed", 1.5, Level::avx2, reed_solomon::streamed),
    case("rs-cauchy", 1.15, Level::avx2, |arena, level| {
        reed_solomon::cached(arena, level, &FIVE, Some(Matrix::Cauchy))
    }),
    case(
        "rs-reconstruct",
        1.1,
        Level::avx2,
        reed_solomon::reconstruct,
    ),
    case("limit", 0.85, Level::avx2, reed_solomon::limit),
    case("short", 1.0, Level::avx2, |arena, level| {
        short(arena, level, &[Size::Cached(256), Size::Cached(1 << 10)])
    }),
    case("tiny", 0.5, Level::avx2, |arena, level| {
        short(arena, level, &[Size::Cached(64)])
    }),
    case("coupled-encode", 1.7, Level::avx2, coupled::encode),
    case("slice-repair", 1.6, Level::avx2, coupled::slice_repair),
    case("clay", 3.0, Level::avx2, coupled::against_clay),
    case("local-repair", 1.15, Level::avx2, |arena, level| {
        let loss = Loss::shards([ShardId::new(0, 0)]);
        let rows = [Family::Plain, Family::Coupled]
            .map(|family| codes::decode(arena, level, family, &loss));
        rows.into_iter().flatten().collect()
    }),
    case("rack-rebuild", 1.7, Level::avx2, |arena, level| {
        racks::repair(arena, level, Family::Plain, Scheme::Trace, Timed::Rebuild)
    }),
    case("rack-repair-total", 0.8, Level::avx2, |arena, level| {
        racks::repair(
            arena,
            level,
            Family::Plain,
            Scheme::Trace,
            Timed::HelpersAndRebuild,
        )
    }),
    case("rotating-encode", 0.85, Level::avx2, codes::rotating_encode),
    case("fold-rebuild", 1.8, Level::avx2, |arena, level| {
        racks::repair(arena, level, Family::Rotating, Scheme::Fold, Timed::Rebuild)
    }),
    case("wide-fields", 2.0, Level::avx2, fields::wide_fields),
    case("tower-encode", 30.0, Level::avx2, codes::tower_encode),
    case("threads", 1.8, Level::avx2, codes::threads),
    case("gfni-cached", 1.4, Level::gfni, |arena, level| {
        reed_solomon::cached(arena, level, &FIVE, None)
    }),
    case("gfni-streamed", 1.6, Level::gfni, reed_solomon::streamed),
    case("gfni-encode", 2.0, Level::gfni, default_encode),
];

fn main() -> ExitCode {
    let (flags, names): (Vec<String>, Vec<String>) = std::env::args()
        .skip(1)
        .partition(|argument| argument.starts_with('-'));
    let has = |flag: &str| flags.iter().any(|given| given == flag);
    let known = CASES.iter().map(|case| case.name).collect::<Vec<_>>();
    // Cargo adds `--bench`.
    let wrong_flag = flags
        .iter()
        .find(|flag| !["--json", "--report", "--bench"].contains(&flag.as_str()));
    if let Some(wrong) = wrong_flag.or(names
        .iter()
        .find(|name| has("--report") || !known.contains(&name.as_str())))
    {
        eprintln!(
            "unexpected `{wrong}`: give --json, and either --report or some of {}",
            known.join(", ")
        );
        return ExitCode::from(2);
    }

    let mut arena = Arena::new();
    let mut outcomes = Vec::new();
    for case in CASES
        .iter()
        .filter(|case| names.is_empty() || names.iter().any(|name| name == case.name))
    {
        let Some(level) = (case.level)() else {
            continue;
        };
        let outcome = Outcome {
            case,
            backend: level.backend,
            rows: (case.run)(&mut arena, level),
        };
        if has("--json") {
            println!("{}", outcome.json());
        } else {
            println!("{outcome}");
        }
        outcomes.push(outcome);
    }
    if has("--report")
        && let Err(error) = report::write(&outcomes)
    {
        eprintln!("cannot write the report: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
