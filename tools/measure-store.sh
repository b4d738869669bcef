#!/usr/bin/env bash
# Measures the release command on a RAM disk: time and peak memory at two file sizes, and `encode`
# against `cp` of as many bytes as it writes. Needs GNU time and 20 GB free in $1 (default /dev/shm).
set -euo pipefail
cd "$(dirname "$0")/.."
[[ ${RACKCODE:-} ]] || cargo build --quiet --release --locked
rackcode=${RACKCODE:-${CARGO_TARGET_DIR:-target}/release/rackcode}
work=$(mktemp -d -p "${1:-/dev/shm}")
trap 'rm -rf "$work"' EXIT

measure() { /usr/bin/time -f "$1: %e s, %M KiB" "$rackcode" --quiet "$@"; }
seconds() { local TIMEFORMAT=%R; { time "$@"; } 2>&1; }
median() { printf '%s\n' "$@" | sort -n | sed -n "$((($# + 1) / 2))p"; }

for size in 4000MB 400MB; do
    echo "== $size"
    head -c "$size" /dev/urandom >"$work/file"
    measure encode "$work/file" "$work/store"
    measure verify "$work/store"
    rm -r "$work/store/rack-2"
    measure decode "$work/store" "$work/copy"
    cmp "$work/file" "$work/copy"
    rm "$work/copy"
    measure repair "$work/store"
    [[ $size == 400MB ]] && cat "$work"/store/*/* >"$work/written"
    rm -r "$work/store"
done

copies=() encodes=()
for _ in {1..9}; do
    copies+=("$(seconds cp "$work/written" "$work/copy")")
    rm "$work/copy"
    encodes+=("$(seconds "$rackcode" --quiet encode "$work/file" "$work/store")")
    rm -r "$work/store"
done
echo "== median of 9 turns: encode $(median "${encodes[@]}") s, cp $(median "${copies[@]}") s"
