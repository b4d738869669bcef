#!/usr/bin/env bash
# Runs tools/test-ceph.sh on another Debian release's Ceph, in a chroot. Debian 13, trixie, has Ceph 18.
#
#   ceph-chroot.sh DIR [SUITE [test-ceph.sh arguments]]      SUITE is trixie unless given
#
# It needs root, debootstrap and rustup's toolchain. The chroot is made in DIR on the first run, from
# $MIRROR or the mirror that apt uses. Its mounts are private to the run, so DIR is safe to delete.
set -euo pipefail

fail() {
    echo "ceph-chroot.sh: $1" >&2
    exit 2
}

(($#)) || fail "usage: ceph-chroot.sh DIR [SUITE [test-ceph.sh arguments]]"
((EUID == 0)) || fail "a chroot needs root"
if [[ -z ${MOUNTS_ARE_PRIVATE:-} ]]; then
    MOUNTS_ARE_PRIVATE=1 exec unshare --mount "$0" "$@"
fi
root=$(realpath -m "$1")
suite=${2:-trixie}
checkout=$(cd "$(dirname "$0")/.." && pwd)

if [[ ! -e $root/.complete ]]; then
    [[ ! -d $root || -z $(ls -A "$root") ]] || fail "$root is neither empty nor a finished chroot"
    # shellcheck disable=SC2016 # apt expands this.
    mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
    debootstrap --variant=minbase "$suite" "$root" "$mirror" >/dev/null
    # No daemon may start as its package is installed.
    install /dev/stdin "$root/usr/sbin/policy-rc.d" <<<$'#!/bin/sh\nexit 101'
fi
mount --rbind /dev "$root/dev"
mount --rbind /proc "$root/proc"
mount --rbind /sys "$root/sys"
if [[ ! -e $root/.complete ]]; then
    DEBIAN_FRONTEND=noninteractive chroot "$root" apt-get -qq install -y --no-install-recommends \
        ceph-mon ceph-osd libradospp-dev g++ >/dev/null
    touch "$root/.complete"
fi

# The toolchain, the crates and the build keep their paths, so nothing is compiled twice.
toolchain=$(rustc --print sysroot)
cargo_home=${CARGO_HOME:-$HOME/.cargo}
target=${CARGO_TARGET_DIR:-$checkout/target}
cargo fetch --quiet --locked --manifest-path "$checkout/Cargo.toml"
for shared in "$checkout" "$toolchain" "$cargo_home" "$target"; do
    mkdir -p "$shared" "$root$shared"
    mount --bind "$shared" "$root$shared"
done
chroot "$root" env -u TMPDIR PATH="$toolchain/bin:/usr/sbin:/usr/bin" CARGO_HOME="$cargo_home" \
    CARGO_TARGET_DIR="$target" CARGO_NET_OFFLINE=true "$checkout/tools/test-ceph.sh" "${@:3}"
