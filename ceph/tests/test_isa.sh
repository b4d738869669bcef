#!/usr/bin/env bash
# With matrix=cauchy, the plug-in writes and decodes the chunks of Ceph's isa. Ceph's own tool loads both.
#   test_isa.sh libec_rackcode.so
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
ln -s /usr/lib/*/ceph/erasure-code/libec_isa.so "$(realpath "$1")" "$work"
printf '[global]\nmon_host = 127.0.0.1\nerasure_code_dir = %s\n' "$work" >"$work/ceph.conf"
export CEPH_CONF=$work/ceph.conf

for code in '10 4 4096' '2 2 4096' '16 14 1024' '7 3 96'; do
    read -r k m unit <<<"$code"
    ours=plugin=rackcode,matrix=cauchy,k=$k,m=$m
    chunks=$(seq -s , 0 $((k + m - 1)))
    head -c $((k * unit * 5)) "$(command -v ceph-osd)" | tee "$work/original" "$work/ours" >"$work/isa"
    ceph-erasure-code-tool encode "plugin=isa,technique=cauchy,k=$k,m=$m" "$unit" "$chunks" "$work/isa"
    ceph-erasure-code-tool encode "$ours" "$unit" "$chunks" "$work/ours"
    for chunk in ${chunks//,/ }; do cmp "$work/isa.$chunk" "$work/ours.$chunk"; done

    rm "$work/isa"
    ceph-erasure-code-tool decode "$ours" "$unit" "$(seq -s , "$m" $((k + m - 1)))" "$work/isa"
    cmp "$work/isa" "$work/original"

    diff <(ceph-erasure-code-tool calc-chunk-size "$ours" 100001) \
        <(ceph-erasure-code-tool calc-chunk-size "plugin=isa,technique=cauchy,k=$k,m=$m" 100001)
done
echo "the plug-in wrote and decoded the chunks of isa"
