//! rackcode against other libraries, and against the speed of memory.
//!
//! `cargo bench --features peers --bench peers -- [--avx2] [--json] [CASE]...`
//!
//! Each side runs on its best instructions, unless `--avx2` holds both to AVX2. The output lists
//! every workload, as text or as one JSON object for each case. `--report`, given alone, runs every
//! case both ways and rewrites the table and the chart of `docs/performance.md`.
//!
//! Building needs `nasm`, `autoconf`, `automake`, `libtool`, `pkg-config`, `libclang-dev` and
//! `libgf-complete-dev`. A run takes about 3 GiB of memory.

mod c_library;
mod codes;
mod coupled;
mod fields;
mod isal;
mod outcome;
mod race;
mod racks;
mod reed_solomon;
mod report;
mod stripes;
mod xor;

use std::error::Error;
use std::process::ExitCode;

use isal::Level;
use outcome::Outcome;
use race::Row;
use rackcode::{Family, Loss, Matrix, Scheme, Shape, ShardId};
use racks::Timed;
use stripes::{Arena, Size};

/// One line of the report: a kind of work, measured on several workloads.
pub struct Case {
    /// What selects the case on the command line.
    name: &'static str,
    /// What is timed, in a user's words.
    work: &'static str,
    /// What the work is compared with. It reads well after "against".
    peer: &'static str,
    /// Measures the workloads, and gives a row for each.
    run: fn(&mut Arena, Level) -> Vec<Row>,
}

const SHORT: [Size; 2] = [Size::Cached(256), Size::Cached(1 << 10)];
const CACHED: [Size; 2] = [Size::Cached(4 << 10), Size::Cached(64 << 10)];
/// The sizes of a case that is measured both in cache and from memory.
const BOTH: [Size; 2] = [Size::Cached(64 << 10), Size::Streamed];

const FIVE: [(usize, usize); 5] = [(6, 3), (10, 4), (17, 3), (16, 14), (28, 20)];
const STREAMED: [(usize, usize); 3] = [(10, 4), (16, 14), (28, 20)];

fn short(arena: &mut Arena, level: Level, sizes: &[Size]) -> Vec<Row> {
    let shapes = [Ok(Shape::default()), Shape::reed_solomon(10, 4)];
    codes::encode(arena, level, &shapes, sizes, codes::encoder)
}

const CASES: &[Case] = &[
    Case {
        name: "encode",
        work: "Encode 16+14 in 6 racks",
        peer: "ISA-L",
        run: |arena, level| {
            let sizes = [CACHED[0], CACHED[1], Size::Streamed];
            codes::encode(
                arena,
                level,
                &[Ok(Shape::default())],
                &sizes,
                codes::encoder,
            )
        },
    },
    Case {
        name: "decode",
        work: "Decode 2 lost racks of 6",
        peer: "ISA-L",
        run: |arena, level| codes::decode(arena, level, Family::Plain, &Loss::rack(0).and_rack(1)),
    },
    Case {
        name: "lrc-encode",
        work: "Encode LRCs of 12+4 and 8+8",
        peer: "ISA-L",
        run: |arena, level| {
            let shapes = [
                Shape::with_data_shards(2, 12, 8, 1),
                Shape::with_data_shards(4, 8, 4, 1),
            ];
            codes::encode(arena, level, &shapes, &CACHED, codes::encoder)
        },
    },
    Case {
        name: "rs-narrow",
        work: "Encode 6+3 and 17+3",
        peer: "ISA-L",
        run: |arena, level| reed_solomon::cached(arena, level, &[(6, 3), (17, 3)], None),
    },
    Case {
        name: "rs-10-4",
        work: "Encode 10+4",
        peer: "ISA-L",
        run: |arena, level| reed_solomon::cached(arena, level, &[(10, 4)], None),
    },
    Case {
        name: "rs-wide",
        work: "Encode 16+14 and 28+20",
        peer: "ISA-L",
        run: |arena, level| reed_solomon::cached(arena, level, &[(16, 14), (28, 20)], None),
    },
    Case {
        name: "rs-streamed",
        work: "Encode 10+4 to 28+20 from memory",
        peer: "the fastest of ISA-L and two crates",
        run: reed_solomon::streamed,
    },
    Case {
        name: "rs-cauchy",
        work: "Encode with ISA-L's Cauchy matrix",
        peer: "ISA-L",
        run: |arena, level| reed_solomon::cached(arena, level, &FIVE, Some(Matrix::Cauchy)),
    },
    Case {
        name: "rs-reconstruct",
        work: "Reconstruct 1 to 4 shards of 10+4",
        peer: "ISA-L",
        run: reed_solomon::reconstruct,
    },
    Case {
        name: "limit",
        work: "Encode 10+4 from memory",
        peer: "a loop that only XORs",
        run: reed_solomon::limit,
    },
    Case {
        name: "short",
        work: "Encode 256 B and 1 KiB shards",
        peer: "ISA-L",
        run: |arena, level| short(arena, level, &SHORT),
    },
    Case {
        name: "short-c",
        work: "Encode 256 B and 1 KiB shards from C",
        peer: "ISA-L",
        run: |arena, level| {
            let shapes = [
                Ok(Shape::default()),
                Shape::reed_solomon(6, 3),
                Shape::reed_solomon(10, 4),
            ];
            codes::encode(arena, level, &shapes, &SHORT, c_library::encoder)
        },
    },
    Case {
        name: "tiny",
        work: "Encode 64 B shards",
        peer: "ISA-L",
        run: |arena, level| short(arena, level, &[Size::Cached(64)]),
    },
    Case {
        name: "coupled-encode",
        work: "Encode 16+14 with coupled layers",
        peer: "ISA-L without layers",
        run: coupled::encode,
    },
    Case {
        name: "slice-repair",
        work: "Repair a rack from byte ranges",
        peer: "ISA-L decoding the rack",
        run: coupled::slice_repair,
    },
    Case {
        name: "clay",
        work: "Encode and repair coupled 4+2 and 8+4",
        peer: "clay-codes",
        run: coupled::against_clay,
    },
    Case {
        name: "local-repair",
        work: "Repair a shard within its rack",
        peer: "ISA-L",
        run: |arena, level| {
            let loss = Loss::shards([ShardId::new(0, 0)]);
            let rows = [Family::Plain, Family::Coupled]
                .map(|family| codes::decode(arena, level, family, &loss));
            rows.into_iter().flatten().collect()
        },
    },
    Case {
        name: "rack-rebuild",
        work: "Rebuild a rack from trace messages",
        peer: "ISA-L decoding the rack",
        run: |arena, level| {
            racks::repair(arena, level, Family::Plain, Scheme::Trace, Timed::Rebuild)
        },
    },
    Case {
        name: "rack-repair-total",
        work: "Repair a rack, with all helpers on one core",
        peer: "ISA-L decoding the rack",
        run: |arena, level| {
            let timed = Timed::HelpersAndRebuild;
            racks::repair(arena, level, Family::Plain, Scheme::Trace, timed)
        },
    },
    Case {
        name: "fold-rebuild",
        work: "Rebuild a rack from fold messages",
        peer: "ISA-L decoding the rack",
        run: |arena, level| {
            racks::repair(arena, level, Family::Rotating, Scheme::Fold, Timed::Rebuild)
        },
    },
    Case {
        name: "wide-fields",
        work: "Multiply-add in 16- to 128-bit fields",
        peer: "gf-complete",
        run: fields::wide_fields,
    },
];

const NO_AVX2: &str = "this CPU has no AVX2, which --avx2 and --report need";

fn run() -> Result<(), Box<dyn Error>> {
    // Cargo adds `--bench`.
    let arguments = Vec::from_iter(std::env::args().skip(1).filter(|given| given != "--bench"));
    if arguments == ["--report"] {
        Level::avx2().ok_or(NO_AVX2)?;
        return report::write();
    }

    let (mut level, mut json, mut cases) = (Level::best(), false, Vec::new());
    for argument in &arguments {
        match argument.as_str() {
            "--json" => json = true,
            "--avx2" => {
                level = Level::avx2().ok_or(NO_AVX2)?;
                // rustfs-erasure-codec reads this variable once, when it first encodes.
                // SAFETY: no other thread has been started.
                unsafe { std::env::set_var("RSE_BACKEND_OVERRIDE", "rust-avx2") };
            }
            name => cases.push(CASES.iter().find(|case| case.name == name).ok_or_else(|| {
                let names = Vec::from_iter(CASES.iter().map(|case| case.name)).join(", ");
                format!(
                    "unexpected `{name}`: give --report alone, or any of --avx2, --json, {names}"
                )
            })?),
        }
    }
    if cases.is_empty() {
        cases.extend(CASES);
    }

    let mut arena = Arena::new();
    for case in cases {
        let outcome = Outcome {
            case,
            backend: level.backend,
            rows: (case.run)(&mut arena, level),
        };
        if json {
            println!("{}", outcome.json());
        } else {
            println!("{outcome}");
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}
