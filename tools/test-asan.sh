#!/usr/bin/env bash
# Runs the kernel tests under AddressSanitizer, with the kernels' debug assertions on.
#
#   test-asan.sh [cargo test arguments]
#
# The sanitizer is an unstable compiler option, which RUSTC_BOOTSTRAP unlocks on a stable toolchain.
set -euo pipefail
cd "$(dirname "$0")/.."

host=$(rustc -vV | sed -n 's/^host: //p')
export RUSTC_BOOTSTRAP=1
# The sanitizer makes the standard library's own pointer checks redundant, and they are slow to compile.
export RUSTFLAGS="-Zsanitizer=address -Zub-checks=no"
profile=profile.dev.package.rackcode-kernels
# Naming the target keeps the sanitizer out of build scripts and macros.
exec cargo test --locked -p rackcode-kernels --test kernels --target "$host" \
    --config "$profile.debug-assertions=true" --config "$profile.opt-level=1" "$@"
