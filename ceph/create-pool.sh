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
added=''
finish() {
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
root=${profile[crush-root]:-default} class=${profile[crush-device-class]:-}
rack=${profile[crush-locality]:-rack} host=${profile[crush-failure-domain]:-host}

leaves=chooseleaf
[[ $host != osd ]] || leaves=choose
if ((rack_size > 1)); then
    steps="step choose indep $racks type $rack"$'\n'"step $leaves indep $rack_size type $host"
    needs="$racks of type $rack, each with $rack_size of type $host"
else
    steps="step $leaves indep $size type $host"
    needs="$size of type $host"
fi

# The map's version comes on standard error. Giving it back refuses a map that changed meanwhile.
version=$(ceph osd getcrushmap -o "$work/map" 2>&1 | tail -n 1)
crushtool --decompile "$work/map" -o "$work/text"
id=$(awk '$1 == "rule" { rule = 1 } rule && $1 == "id" && $2 >= free { free = $2 + 1 } END { print free + 0 }' "$work/text")
# Ceph 16 needs a rule's sizes, and later releases have dropped them.
sizes=''
[[ $(ceph --version) != *'version 16.'* ]] || sizes="min_size 1"$'\n'"max_size $size"
cat >"$work/rule" <<RULE
rule $pool {
id $id
type erasure
$sizes
step set_chooseleaf_tries 5
step set_choose_tries 200
step take $root ${class:+class $class}
$steps
step emit
}
RULE
sed -i "/^# rules$/r $work/rule" "$work/text"
crushtool --compile "$work/text" -o "$work/new" || fail "the CRUSH map lacks a name that the rule uses"
holes=$(crushtool -i "$work/new" --test --rule "$id" --num-rep "$size" --show-bad-mappings 2>&1)
[[ -z $holes ]] || fail "CRUSH cannot place every chunk: under $root${class:+, in class $class,} it needs $needs"
ceph osd setcrushmap -i "$work/new" "$version" 2>"$work/error" || fail "$(<"$work/error")"
added+=' rule'

ceph osd pool create "$pool" "$pgs" "$pgs" erasure "$pool" "$pool"
added=''
ceph osd pool set "$pool" min_size "${profile[min-size]}"
