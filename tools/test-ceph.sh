#!/usr/bin/env bash
# Builds the Ceph plug-in as an operator does, and tests it against the installed Ceph.
#
#   test-ceph.sh [codec] [cluster] [compare]      the first two, unless some are named
#
# `codec` needs no cluster. `cluster` loses OSDs and racks of one on loopback, and `compare` measures
# Ceph's own codes there too. It needs Debian's ceph-mon, ceph-osd, libradospp-dev and g++.
set -euo pipefail
cd "$(dirname "$0")/.."
(($#)) || set -- codec cluster
for part; do
    [[ $part =~ ^(codec|cluster|compare)$ ]] || { echo "test-ceph.sh: $part is not codec, cluster or compare" >&2; exit 2; }
done
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
plugin=$work/libec_rackcode.so
read -ra flags <<<"-Wpedantic -Werror -D_GLIBCXX_ASSERTIONS ${CXXFLAGS:-}"
PROFILE=${PROFILE:-dev} CXXFLAGS=${flags[*]} ceph/install.sh "$work"

codec() {
    diff <(nm -D --defined-only --format=just-symbols "$plugin") - <<<$'__erasure_code_init\n__erasure_code_version'
    if readelf --dynamic "$plugin" | grep 'NEEDED.*rackcode'; then exit 1; fi
    # Against a plug-in with other virtual methods, the check of the interface must fail.
    sed 's/13decode_concat/13decode_CONCAT/g' \
        /usr/lib/*/ceph/erasure-code/libec_clay.so >"$work/other.so"
    { ceph/check_interface.py "$plugin" "$work/other.so" 2>&1 || true; } | grep -q 'it has *decode_CONCAT'

    "${CXX:-c++}" -std=c++17 -Wall -Wextra "${flags[@]}" -pthread -rdynamic ceph/tests/test_codec.cc -lrados -o "$work/test_codec"
    "$work/test_codec" "$plugin"
    ceph/tests/test_isa.sh "$plugin"
}

# Debian's own Python has the rados module.
cluster() { /usr/bin/python3 -Bu ceph/tests/test_cluster.py "$plugin"; }
compare() { /usr/bin/python3 -Bu ceph/tests/compare.py "$plugin"; }

for part; do "$part"; done
