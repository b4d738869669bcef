#!/usr/bin/env bash
# Measures the release command on a RAM disk: median time and peak memory at two sizes, and `encode`
# against `cp` of as many bytes as it writes. Needs GNU time and 15 GB free in $1 (default /dev/shm).
# Further arguments go to `encode`, as in `tools/measure-store.sh /dev/shm --family coupled`.
set -euo pipefail
cd "$(dirname "$0")/.."
[[ ${RACKCODE:-} ]] || cargo build --quiet --release --locked
rackcode=${RACKCODE:-${CARGO_TARGET_DIR:-target}/release/rackcode}
work=$(mktemp -d -p "${1:-/dev/shm}")
trap 'rm -rf "$work"' EXIT
encode=(encode "$work/file" "$work/store" "${@:2}")

seconds() { local TIMEFORMAT=%R; { time "$@"; } 2>&1; }
median() { printf '%s\n' "$@" | sort -n | sed -n "$((($# + 1) / 2))p"; }

# Takes a label, what to delete before each of seven runs, and the command's arguments.
measure() {
    local runs=()
    for _ in {1..7}; do
        rm -rf "${work:?}/$2"
        runs+=("$(/usr/bin/time -f '%e s, %M KiB' "$rackcode" --quiet "${@:3}" 2>&1)")
    done
    echo "$1: $(median "${runs[@]}")"
}

against_cp() {
    local copies=() encodes=()
    cat "$work"/store/*/* >"$work/written"
    for _ in {1..21}; do
        copies+=("$(seconds cp "$work/written" "$work/copy")")
        rm -r "$work/copy" "$work/store"
        encodes+=("$(seconds "$rackcode" --quiet "${encode[@]}")")
    done
    echo "median of 21 turns: encode $(median "${encodes[@]}") s, cp $(median "${copies[@]}") s"
}

for size in ${SIZES:-4000MB 400MB}; do
    echo "== $size"
    head -c "$size" /dev/urandom >"$work/file"
    measure encode store "${encode[@]}"
    measure verify nothing verify "$work/store"
    measure decode store/rack-2 decode "$work/store" /dev/null
    "$rackcode" --quiet decode "$work/store" - | cmp - "$work/file"
    measure repair store/rack-2 repair "$work/store"
    measure "repair --missing" store/rack-2 repair --missing "$work/store"
    if [[ $size == 400MB ]]; then against_cp; fi
    rm -r "$work/store"
done
