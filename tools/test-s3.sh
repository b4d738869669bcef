#!/usr/bin/env bash
# Runs the S3 tests against moto on loopback. Arguments go to the test binary.
# moto is installed once, in a virtual environment under the target directory (or in $MOTO_VENV).
set -euo pipefail
cd "$(dirname "$0")/.."

venv=${MOTO_VENV:-${CARGO_TARGET_DIR:-target}/moto}
if ! "$venv/bin/python" -c 'import moto.server' 2>/dev/null; then
    python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet 'moto[s3]==5.2.5' flask flask-cors
fi
cargo test --locked --features s3 --test s3 --no-run

port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
log=$(mktemp)
# Dummy credentials keep the server's own AWS libraries from looking for real ones.
AWS_ACCESS_KEY_ID=test AWS_SECRET_ACCESS_KEY=test AWS_EC2_METADATA_DISABLED=true \
    "$venv/bin/python" -m moto.server -H 127.0.0.1 -p "$port" >"$log" 2>&1 &
server=$!
trap 'kill "$server" 2>/dev/null; rm -f "$log"' EXIT

tries=0
until (exec 3<>"/dev/tcp/127.0.0.1/$port") 2>/dev/null; do
    if ! kill -0 "$server" 2>/dev/null || ((++tries > 300)); then
        echo "moto did not start:" >&2
        cat "$log" >&2
        exit 1
    fi
    sleep 0.2
done

RACKCODE_TEST_S3=127.0.0.1:$port NO_PROXY=127.0.0.1 no_proxy=127.0.0.1 \
    cargo test --locked --features s3 --test s3 -- "$@"
