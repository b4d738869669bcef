#!/usr/bin/env bash
# Runs the S3 tests against Ceph's radosgw and moto, on loopback. Arguments go to the test binary.
# It needs Debian's ceph-mon, ceph-osd, radosgw, openssl and python3-venv. moto is installed once, in
# a virtual environment under the target directory (or in $MOTO_VENV). $FEATURES replaces Cargo's
# `--features s3`, to share another build.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=${MOTO_VENV:-${CARGO_TARGET_DIR:-target}/moto}
if ! "$venv/bin/python" -c 'import moto.server' 2>/dev/null; then
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --no-compile 'moto[s3]==5.2.5' flask flask-cors
fi
read -ra features <<<"${FEATURES:---features s3}"
cargo test --locked "${features[@]}" --test s3 --no-run

dir=$(mktemp -d)
moto=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
# Dummy credentials keep the server's own AWS libraries from looking for real ones.
AWS_ACCESS_KEY_ID=test AWS_SECRET_ACCESS_KEY=test AWS_EC2_METADATA_DISABLED=true \
    "$venv/bin/python" -m moto.server -H 127.0.0.1 -p "$moto" >"$dir/moto.log" 2>&1 &
server=$!
trap 'kill "$server" 2>/dev/null || true; tools/ceph-cluster.sh stop "$dir/ceph"; rm -rf "$dir"' EXIT

tools/ceph-cluster.sh start "$dir/ceph" 1
radosgw=$(tools/ceph-cluster.sh s3 "$dir/ceph")

tries=0
until (exec 3<>"/dev/tcp/127.0.0.1/$moto") 2>/dev/null; do
    if ! kill -0 "$server" 2>/dev/null || ((++tries > 300)); then
        echo "moto did not start:" >&2
        cat "$dir/moto.log" >&2
        exit 1
    fi
    sleep 0.2
done

# Many of the tests mostly wait, for a lock's term or a delay to pass.
RACKCODE_TEST_RADOSGW=$radosgw RACKCODE_TEST_MOTO=$moto RUST_TEST_THREADS=${RUST_TEST_THREADS:-4} \
    NO_PROXY=127.0.0.1 no_proxy=127.0.0.1 cargo test --locked "${features[@]}" --test s3 -- "$@"
