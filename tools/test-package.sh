#!/usr/bin/env bash
# Installs the command as users would, from the packaged crates, and runs the demo outside the
# checkout. With --git it does the same from the committed HEAD.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Installing builds the crates, so packaging need not.
cargo package --quiet --workspace --locked --no-verify --allow-dirty --target-dir "$work/packaged"
cd "$work"
for crate in packaged/package/*.crate; do
    tar -xzf "$crate"
done

# What is checked is the files that ship, so unoptimized builds serve and are quicker.
install=(cargo install --quiet --locked --debug --target-dir "$work/target"
    --config profile.dev.opt-level=0)
for package in rackcode-kernels rackcode-trace crc-fast; do
    install+=(--config "profile.dev.package.$package.opt-level=0")
done
kernels=$(echo "$work"/rackcode-kernels-*)
trace=$(echo "$work"/rackcode-trace-*)
"${install[@]}" --root from-crates --path rackcode-[0-9]* \
    --config "patch.crates-io.rackcode-kernels.path='$kernels'" \
    --config "patch.crates-io.rackcode-trace.path='$trace'"
if [[ ${1:-} == --git ]]; then
    "${install[@]}" --root from-git --git "file://$checkout" --rev "$(git -C "$checkout" rev-parse HEAD)" rackcode
fi

head -c 1000000 from-crates/bin/rackcode >file
for root in from-*; do
    "$root/bin/rackcode" demo file
done
