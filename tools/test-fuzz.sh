#!/usr/bin/env bash
# Lints the fuzz targets, and runs each briefly with coverage but no sanitizer.
# With --no-run it only lints and builds. Long runs want cargo-fuzz: see docs/architecture.md.
set -euo pipefail
cd "$(dirname "$0")/.."

export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}/fuzz
export CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0
RUSTFLAGS='--cfg fuzzing -Cdebug-assertions -Cpasses=sancov-module'
for option in level=4 inline-8bit-counters pc-table; do
    RUSTFLAGS+=" -Cllvm-args=-sanitizer-coverage-$option"
done
export RUSTFLAGS
# Naming the target keeps the coverage out of build scripts. With the same flags, clippy and the
# build share those, and so libFuzzer.
host=$(rustc -vV | sed -n 's/^host: //p')
options=(--quiet --locked --manifest-path fuzz/Cargo.toml --target "$host")
cargo clippy "${options[@]}" --all-targets -- -D warnings
cargo build "${options[@]}" --bins
[[ ${1:-} != --no-run ]] || exit 0

for source in fuzz/fuzz_targets/*.rs; do
    target=$(basename "$source" .rs)
    echo "== $target"
    mkdir -p fuzz/{artifacts,corpus}/"$target"
    "$CARGO_TARGET_DIR/$host/debug/$target" -artifact_prefix="fuzz/artifacts/$target/" \
        -max_total_time=6 -verbosity=0 -print_funcs=0 -print_final_stats=1 "fuzz/corpus/$target"
done
