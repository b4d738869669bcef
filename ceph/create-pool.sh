#!/usr/bin/env bash
# Makes a rackcode pool: its profile, a CRUSH rule with one repair group to a rack, and a safe min_size.
#
#   ceph/create-pool.sh POOL PGS [KEY=VALUE...]
#   ceph/create-pool.sh archive 128 racks=6 data-racks=4 rack-size=5 local-parity=1 family=coupled
#
# The profile and the rule take the pool's name. It needs ceph and crushtool, and an admin's rights.
set -euo pipefail

fail() {
    echo "create-pool.sh: $1" >&2
    exit 1
}

[[ $# -ge 2 ]] || fail "usage: create-pool.sh POOL PGS [KEY=VALUE...]"
pool=$1 pgs=$2
shift 2
[[ $pool =~ ^[A-Za-z0-9_.][A-Za-z0-9_.-]*$ ]] || fail "$pool cannot name a rule: use letters, digits, _, . and -"
[[ $pgs =~ ^[1-9][0-9]*$ ]] || fail "$pgs is not a number of placement groups"
for setting; do
    [[ $setting == [a-z]*=* ]] || fail "$setting is not KEY=VALUE"
done
for kind in pool erasure-code-profile 'crush rule'; do
    read -ra words <<<"$kind"
    names=$(ceph osd "${words[@]}" ls)
    if grep -qxF "$pool" <<<"$names"; then fail "the $kind $pool already exists"; fi
done

# A failure before the pool exists takes back what was added.
work=$(mktemp -d)
added='' scaffold=$pool.rule-$$
finish() {
    [[ $added != *scaffold* ]] || ceph osd erasure-code-profile rm "$scaffold"
    [[ $added != *rule* ]] || ceph osd crush rule rm "$pool"
    [[ $added != *profile* ]] || ceph osd erasure-code-profile rm "$pool"
    rm -rf "$work"
}
trap finish EXIT

ceph osd erasure-code-profile set "$pool" "$@" plugin=rackcode
added=profile
ceph osd erasure-code-profile get "$pool" >"$work/profile"
declare -A profile
while IFS='=' read -r key value; do profile[$key]=$value; done <"$work/profile"
racks=${profile[racks]} rack_size=${profile[rack-size]}
size=$((racks * rack_size))
((size >= 3)) || fail "the code has $size chunks, and the rule needs 3 or more"
root=${profile[crush-root]:-default} class=${profile[crush-device-class]:-}
rack=${profile[crush-locality]:-rack} host=${profile[crush-failure-domain]:-host}

leaves=chooseleaf
[[ $host != osd ]] || leaves=choose
if ((rack_size > 1)); then
    steps="[[\"choose\",\"$rack\",$racks],[\"$leaves\",\"$host\",$rack_size]]"
    needs="$racks of type $rack, each with $rack_size of type $host"
else
    steps="[[\"$leaves\",\"$host\",$size]]"
    needs="$size of type $host"
fi

# Ceph's lrc plug-in adds a rule of any steps, so a temporary profile of as many chunks makes ours.
# Editing the map as text would round its weights, and so move the data of other pools.
data=$(printf "%$((size - 1))s" '' | tr ' ' D)
ceph osd erasure-code-profile set "$scaffold" plugin=lrc "mapping=${data}_" "layers=[[\"${data}c\",\"\"]]" \
    "crush-steps=$steps" "crush-root=$root" ${class:+"crush-device-class=$class"}
added+=' scaffold'
ceph osd crush rule create-erasure "$pool" "$scaffold"
added+=' rule'

id=$(ceph osd crush rule dump "$pool" | sed -n 's/.*"rule_id": \([0-9]*\).*/\1/p')
ceph osd getcrushmap -o "$work/map" 2>/dev/null
crushtool -i "$work/map" --test --rule "$id" --num-rep "$size" --min-x 1 --max-x 1000 --show-bad-mappings &>"$work/trials"
holes=$(grep -c '^bad mapping' "$work/trials" || true)
needs="under $root${class:+, in class $class,} it needs $needs"
((holes < 100)) || fail "CRUSH left a chunk without an OSD in $holes of 1000 trials: $needs"
# With nothing to spare, CRUSH now and then runs out of tries, as it does for Ceph's own rules.
((holes == 0)) || echo "create-pool.sh: warning: in $holes of 1000 trials a chunk had no OSD: $needs, and some to spare" >&2

ceph osd pool create "$pool" "$pgs" "$pgs" erasure "$pool" "$pool"
added=scaffold
ceph osd pool set "$pool" min_size "${profile[min-size]}"
