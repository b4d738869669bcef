#!/usr/bin/env bash
# Builds and installs the C library, its header and its pkg-config file, on ELF systems.
#
#   capi/install.sh [PREFIX]      PREFIX is /usr/local unless given
#
# LIBDIR overrides PREFIX/lib, DESTDIR stages the files for a package, and PROFILE picks a Cargo
# profile other than release.
set -euo pipefail

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

# The number in the soname. It changes only if a program built against an older header would break.
abi=1
prefix=${1:-/usr/local}
libdir=${LIBDIR:-$prefix/lib}
[[ $# -le 1 ]] || fail "usage: install.sh [PREFIX]"
[[ $prefix == /* && $libdir == /* ]] || fail "PREFIX and LIBDIR must be absolute paths"

here=$(cd "$(dirname "$0")" && pwd)
manifest=(--manifest-path "$here/Cargo.toml" --locked)
# The JSON messages name the files that were built and the system libraries that they need.
build() {
    cargo rustc "${manifest[@]}" --lib --profile "${PROFILE:-release}" --message-format "$1" -- \
        -C "link-arg=-Wl,-soname,librackcode.so.$abi" --print native-static-libs
}
build short
messages=$(build json 2>/dev/null)
built() { grep -o "/[^\"]*/librackcode_capi\.$1\"" <<<"$messages" | tail -n 1 | tr -d '"'; }
private=$(sed -n 's/.*"message":"native-static-libs: \([^"]*\)".*/\1/p' <<<"$messages")
version=$(cargo pkgid "${manifest[@]}" | sed 's/.*[#@]//')

lib=${DESTDIR:-}$libdir
include=${DESTDIR:-}$prefix/include
install -d "$lib/pkgconfig" "$include"
install -m 644 "$here/include/rackcode.h" "$include/rackcode.h"
install -m 644 "$(built a)" "$lib/librackcode.a"
install -m 755 "$(built so)" "$lib/librackcode.so.$abi"
ln -sf "librackcode.so.$abi" "$lib/librackcode.so"

pc=$(<"$here/rackcode.pc.in")
pc=${pc/@PREFIX@/"${prefix// /\\ }"}
pc=${pc/@LIBDIR@/"${libdir// /\\ }"}
pc=${pc/@VERSION@/"$version"}
printf '%s\n' "${pc/@PRIVATE@/"$private"}" >"$lib/pkgconfig/rackcode.pc"
chmod 644 "$lib/pkgconfig/rackcode.pc"
echo "installed rackcode $version in $lib and $include"
