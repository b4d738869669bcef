#!/usr/bin/env bash
# Builds libec_rackcode.so for the installed Ceph, and puts it in DIR.
#
#   ceph/install.sh DIR      DIR is the daemons' erasure_code_dir
#
# It needs Cargo, a C++17 compiler, python3, Ceph's rados/buffer.h, and ceph-osd or ceph-mon. CXX and
# CXXFLAGS are honoured, and PROFILE picks a Cargo profile other than release.
set -euo pipefail

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

[[ $# -eq 1 && $1 != -* ]] || fail "usage: install.sh DIR"
here=$(cd "$(dirname "$0")" && pwd)
daemon=$(command -v ceph-osd || command -v ceph-mon) || fail "neither ceph-osd nor ceph-mon is installed"
read -r _ _ version _ < <("$daemon" --version)
clay=$(compgen -G '/usr/lib*/ceph/erasure-code/libec_clay.so' ||
    compgen -G '/usr/lib/*/ceph/erasure-code/libec_clay.so' || compgen -G "$1/libec_clay.so") ||
    fail "found no libec_clay.so of Ceph's to check the interface against"
read -ra flags <<<"${CXXFLAGS:--O2}"
compile=("${CXX:-c++}" -std=c++17 -Wall -Wextra "${flags[@]}")
"${compile[@]}" -E -x c++ - <<<'#include <rados/buffer.h>' >/dev/null ||
    fail "a C++ compiler and rados/buffer.h are needed (Debian: g++ and libradospp-dev)"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
DESTDIR='' LIBDIR='' "$here/../capi/install.sh" "$work" >/dev/null
read -ra system < <(sed -n 's/^Libs.private://p' "$work/lib/pkgconfig/rackcode.pc")

# One translation unit parses the headers once. Ceph's own symbols come from the daemon.
printf '#include "%s"\n' "$here"/src/*.cc >"$work/all.cc"
"${compile[@]}" -fPIC -shared -I "$work/include" -DRACKCODE_CEPH_VERSION="\"$version\"" "$work/all.cc" \
    "$work/lib/librackcode.a" "${system[@]}" -o "$work/libec_rackcode.so" \
    -Wl,--version-script="$here/src/exports.map" -Wl,--gc-sections -Wl,--strip-debug
python3 "$here/check_interface.py" "$work/libec_rackcode.so" "${clay%%$'\n'*}"

# A rename leaves running daemons with the file that they mapped.
install -D -m 644 "$work/libec_rackcode.so" "$1/.libec_rackcode.so.new"
mv -f "$1/.libec_rackcode.so.new" "$1/libec_rackcode.so"
echo "installed $1/libec_rackcode.so for Ceph $version"
[[ $version == 1[68].* ]] || echo "install.sh: only Ceph 16 and 18 have been tested" >&2
