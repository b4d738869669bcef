#!/usr/bin/env bash
# Measures the release command on a RAM disk: time and peak memory at two file sizes, and `encode`
# against `cp` of as many bytes as it writes. Needs GNU time and 15 GB free in $1 (default /dev/shm).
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
    # A virtual machine is slow to hand out memory that has not been used lately.
    "$rackcode" --quiet encode "$work/file" "$work/store"
    rm -r "$work/store"
    measure encode "$work/file" "$work/store"
    measure verify "$work/store"
    rm -r "$work/store/rack-2"
    measure decode "$work/store" /dev/null
    "$rackcode" --quiet decode "$work/store" - | cmp - "$work/file"
    measure repair "$work/store"
    [[ $size == 400MB ]] && cat "$work"/store/*/* >"$work/written"
    rm -r "$work/store"
done

copies=() encodes=()
for _ in {1..21}; do
    copies+=("$(seconds cp "$work/written" "$work/copy")")
    rm "$work/copy"
    encodes+=("$(seconds "$rackcode" --quiet encode "$work/file" "$work/store")")
    rm -r "$work/store"
done
echo "== median of 21 turns: encode $(median "${encodes[@]}") s, cp $(median "${copies[@]}") s"
