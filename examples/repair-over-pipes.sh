#!/usr/bin/env bash
# Repairs a rack through pipes, so that only the helpers' messages leave their racks.
#
#     cargo build --release
#     RACKCODE=target/release/rackcode examples/repair-over-pipes.sh [FILE]
#
# Each rack is a directory here, which holds that rack's shards and no others. For real machines,
# give `on_rack` the body in its comment.
set -euo pipefail

rackcode=$(command -v "${RACKCODE:-rackcode}") || {
    echo "rackcode is not on the PATH; set RACKCODE to the binary" >&2
    exit 1
}
[[ $rackcode == /* ]] || rackcode=$PWD/$rackcode
file=${1:-$rackcode}
lost=2

site=$(mktemp -d)
trap 'rm -rf "$site"' EXIT

# Runs `rackcode` in a rack. Over a network: ssh -n "rack-$1" rackcode "${@:2}"
on_rack() {
    (cd "$site/host-$1" && "$rackcode" "${@:2}")
}

# Writes a rack's message to standard output.
message_from() {
    on_rack "$1" helper store --rack "$1" --lost "$lost" -o -
}

every_rack="$site/host-{rack}/store/rack-{rack}/node-{node}.shard"
"$rackcode" encode "$file" "$every_rack"

echo
echo "Rack $lost fails, and an empty one takes its place."
echo
mv "$site/host-$lost" "$site/failed"
mkdir "$site/host-$lost"

# This runs in the new rack. The messages stream in side by side, and none touches a disk. If a
# helper dies, its message is cut short, and `rebuild` says so and writes nothing.
"$rackcode" rebuild "$site/host-$lost/store" --lost "$lost" \
    <(message_from 0) <(message_from 1) <(message_from 3) <(message_from 4) <(message_from 5)

echo
for node in 0 1 2 3 4; do
    shard=store/rack-$lost/node-$node.shard
    cmp "$site/failed/$shard" "$site/host-$lost/$shard"
done
"$rackcode" decode "$every_rack" - | cmp - "$file"
echo "The rebuilt shards and the decoded file are identical to the originals."
