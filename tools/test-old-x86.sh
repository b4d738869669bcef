#!/usr/bin/env bash
# Runs the kernel tests and `rackcode demo` on emulated x86-64 CPUs that lack newer instructions,
# and checks which back end each one gets. Needs qemu-x86_64 (Debian: qemu-user).
set -euo pipefail
cd "$(dirname "$0")/.."

die() { echo "test-old-x86: $*" >&2; exit 1; }
[[ $(uname -m) == x86_64 ]] || die "the host must be x86-64"
command -v qemu-x86_64 >/dev/null || die "please install qemu-x86_64 (Debian: qemu-user)"

# The same build as `cargo test --workspace`, so that after it nothing is compiled again.
artifacts=$(cargo test --locked --workspace --no-run --message-format json-render-diagnostics)
executable() { grep -F "\"kind\":[\"$1\"],\"crate_types\":[\"bin\"],\"name\":\"$2\"" <<<"$artifacts" |
    sed -n 's/.*"executable":"\([^"]*\)".*/\1/p' | grep -E "$3" | head -n 1; }
tests=$(executable test kernels .) || die "cargo built no kernel tests"
rackcode=$(executable bin rackcode '/rackcode$') || die "cargo built no rackcode command"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
head -c 300000 "$rackcode" >"$work/input"
unset RACKCODE_BACKEND

# The last model has AVX2, but no way for the system to save its registers.
while read -r model backend; do
    echo "== $model, expecting $backend"
    # qemu warns about each feature of a model that it does not emulate.
    emulate() { qemu-x86_64 -cpu "$model" "$@" </dev/null 2> >(grep -v "TCG doesn't support" >&2); }
    # The sweeps over counts and offsets run no instruction that the other tests do not.
    emulate "$tests" --quiet --skip every_count --skip every_offset --skip too_large
    emulate "$rackcode" demo "$work/input" >"$work/report"
    grep -qw -- "$backend" "$work/report" || die "$model did not choose $backend: $(cat "$work/report")"
done <<'MODELS'
qemu64 scalar
Nehalem ssse3
Westmere ssse3
Haswell avx2
Haswell,-xsave ssse3
MODELS
