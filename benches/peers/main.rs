//! rackcode against other libraries, and against its own limits.
//!
//! `cargo bench --features peers --bench peers -- [--json] [--report] [CASE]...`
//!
//! Prints a table, or with `--json` one object for each case. `--report` runs every case and
//! rewrites the tables and the chart of `docs/performance.md`. Building needs `nasm`, `autoconf`,
//! `automake`, `libtool`, `pkg-config`, `libclang-dev` and `libgf-complete-dev`; a run takes about
//! 3 GiB of memory.

mod codes;
mod fields;
mod isal;
mod matrices;
mod race;
mod racks;
mod report;
mod stripes;
mod xor;

use std::process::ExitCode;

use isal::Level;
use race::Row;
use rackcode::{Family, Scheme};
use racks::Timed;
use report::Outcome;
use stripes::Arena;
use stripes::Size::{Cached, Streamed};

/// Work to measure, and the least ratio of our speed to the peer's that it should show.
pub struct Case {
    name: &'static str,
    target: f64,
    level: fn() -> Level,
    run: fn(&mut Arena, Level) -> Vec<Row>,
}

const fn case(
    name: &'static str,
    target: f64,
    level: fn() -> Level,
    run: fn(&mut Arena, Level) -> Vec<Row>,
) -> Case {
    Case {
        name,
        target,
        level,
        run,
    }
}

fn cached(arena: &mut Arena, level: Level) -> Vec<Row> {
    matrices::reed_solomon(arena, level, &[Cached(4), Cached(64)], false)
}

const CASES: &[Case] = &[
    case("rs-cached", 1.4, Level::best, cached),
    case("rs-streamed", 1.6, Level::best, |arena, level| {
        matrices::reed_solomon(arena, level, &[Streamed], true)
    }),
    case("rs-cached-avx2", 1.1, Level::avx2, cached),
    case("rs-streamed-avx2", 1.3, Level::avx2, |arena, level| {
        matrices::reed_solomon(arena, level, &[Streamed], false)
    }),
    case("limit", 0.85, Level::best, matrices::limit),
    case("wide-fields", 2.0, Level::best, fields::wide_fields),
    case("encode", 2.0, Level::best, codes::encode),
    case("local-repair", 1.1, Level::best, codes::local_repair),
    case("threads", 1.7, Level::avx2, codes::threads),
    case("rack-rebuild", 1.7, Level::best, |arena, level| {
        racks::repair(arena, level, Family::Plain, Scheme::Trace, Timed::Rebuild)
    }),
    case("rack-repair-total", 0.6, Level::best, |arena, level| {
        racks::repair(
            arena,
            level,
            Family::Plain,
            Scheme::Trace,
            Timed::HelpersAndRebuild,
        )
    }),
    case("rotating-encode", 0.85, Level::best, codes::rotating_encode),
    case("fold-rebuild", 1.7, Level::best, |arena, level| {
        racks::repair(arena, level, Family::Rotating, Scheme::Fold, Timed::Rebuild)
    }),
    case("tower-encode", 10.0, Level::best, codes::tower_encode),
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
        let level = (case.level)();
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
