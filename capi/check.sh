#!/usr/bin/env bash
# Checks the C library as a user meets it: the header is current, and C programs build against an
# installed copy through pkg-config, shared and static, and run clean under valgrind.
# With --write-header, it first replaces the header by the one generated from the source.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

RACKCODE_HEADER=$work/rackcode.h cargo check --quiet --locked --features header
if [[ ${1:-} == --write-header ]]; then
    cp "$work/rackcode.h" include/rackcode.h
elif ! diff -u include/rackcode.h "$work/rackcode.h"; then
    echo "the header has drifted: run capi/check.sh --write-header" >&2
    exit 1
fi

PROFILE=${PROFILE:-dev} DESTDIR='' LIBDIR='' ./install.sh "$work/prefix"
export PKG_CONFIG_PATH=$work/prefix/lib/pkgconfig
lib=$(pkg-config --variable=libdir rackcode)

# The shared library exports what the header declares, and nothing else.
diff <(grep -v '^ \*\|^ *//' include/rackcode.h | grep -o '\brackcode_[a-z_]*(' | tr -d '(' | sort) \
    <(nm -D --defined-only --format=just-symbols "$lib/librackcode.so" | sort)

read -ra shared <<<"$(pkg-config --cflags --libs rackcode)"
read -ra static <<<"$(pkg-config --cflags --static --libs rackcode)"
compile=("${CC:-cc}" -std=c99 -pthread -g -Wall -Wextra -Wpedantic -Werror)
"${compile[@]}" examples/repair.c "${static[@]/#-lrackcode/-l:librackcode.a}" -o "$work/repair-static"

checked=(valgrind --quiet --error-exitcode=1 --leak-check=full --child-silent-after-fork=yes
    --suppressions=tests/valgrind.supp)
# Without a library path, this one can only run if it is static.
"${checked[@]}" "$work/repair-static"
export LD_LIBRARY_PATH=$lib
for source in examples/*.c tests/*.c; do
    "${compile[@]}" "$source" "${shared[@]}" -o "$work/program"
    "${checked[@]}" "$work/program" --few
    # Valgrind hides AVX-512 and GFNI, so those kernels need a run without it.
    "$work/program"
done
echo "the C library passed its checks"
