#!/usr/bin/env bash
# A throw-away Ceph cluster on 127.0.0.1, with memstore OSDs, five to a rack.
#   ceph-cluster.sh start DIR OSDS      then export CEPH_CONF=DIR/ceph.conf; plug-ins go in DIR/plugins
#   ceph-cluster.sh s3 DIR              adds radosgw and prints its port; the keys are testkey and testsecret
#   ceph-cluster.sh kill DIR OSD...     kills OSDs, and their data goes with them
#   ceph-cluster.sh replace DIR OSD...  starts empty OSDs in the places of killed ones
#   ceph-cluster.sh stop DIR
# The OSD that is numbered in $BLUESTORE gets BlueStore in a file, which can be told to fail a read.
# It needs Debian's ceph-mon, ceph-osd and radosgw, and takes free ports, so clusters can run side by side.
set -euo pipefail
dir=$(realpath -m "${2:?usage: ceph-cluster.sh start DIR OSDS | s3 DIR | kill DIR OSD... | replace DIR OSD... | stop DIR}")
export CEPH_CONF=$dir/ceph.conf

free_port() {
    python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'
}

configure() {
    local fsid=$1 monitor=$2
    cat >"$CEPH_CONF" <<CONF
[global]
fsid = $fsid
mon_host = $monitor
mon_dns_srv_name =
public_addr = 127.0.0.1
cluster_addr = 127.0.0.1
ms_bind_msgr1 = false
auth_cluster_required = none
auth_service_required = none
auth_client_required = none
ms_mon_client_mode = crc
keyring = /dev/null
run_dir = $dir
crash_dir = $dir/crash
admin_socket = $dir/\$name.asok
pid_file = $dir/pid/\$name
log_file = $dir/log/\$name.log
mon_cluster_log_file = $dir/log/cluster.log
erasure_code_dir = $dir/plugins
osd_data = $dir/osd.\$id
mon_data = $dir/mon
osd_pool_default_size = 1
osd_pool_default_pg_num = 4
osd_pool_default_pgp_num = 4
osd_pool_default_pg_autoscale_mode = off
osd_crush_chooseleaf_type = 0
osd_class_update_on_start = false
mon_allow_pool_size_one = true
mon_allow_pool_delete = true
mon_osd_min_in_ratio = 0
paxos_propose_interval = 0.1
osd_op_num_shards = 1
osd_op_num_threads_per_shard = 2
ms_async_op_threads = 1
osd_max_backfills = 8
osd_recovery_sleep_hdd = 0
osd_heartbeat_min_size = 0
osd_heartbeat_interval = 60
osd_heartbeat_grace = 600
osd_op_queue = wpq
osd_scrub_load_threshold = 1000
osd_scrub_backoff_ratio = 0
mon_osd_down_out_interval = 0
memstore_device_bytes = 3221225472
bluestore_block_size = 3221225472
bluestore_debug_inject_read_err = true
[mon]
public_addr = $monitor
[client]
admin_socket =
pid_file =
[client.rgw]
pid_file = $dir/pid/rgw
rgw_data = $dir/rgw
rgw_thread_pool_size = 32
CONF
}

# Runs the commands on standard input through one client, since each takes long to start.
monitor_commands() {
    timeout 120 ceph
}

boot() {
    local osd store uuids=()
    for osd; do uuids[osd]=$(</proc/sys/kernel/random/uuid); done
    for osd; do echo "osd new ${uuids[osd]} $osd"; done | monitor_commands
    for osd; do
        mkdir "$dir/osd.$osd"
        store=--osd-objectstore=memstore
        [[ $osd != "${BLUESTORE:-}" ]] || store=--osd-objectstore=bluestore
        ceph-osd -i "$osd" "$store" --mkfs --no-mon-config --osd-uuid "${uuids[osd]}"
        ceph-osd -i "$osd" "$store" --crush-location "root=default rack=r$((osd / 5)) host=h$osd"
    done
}

start() {
    local osds=$1 fsid monitor ids
    fsid=$(</proc/sys/kernel/random/uuid)
    monitor=v2:127.0.0.1:$(free_port)
    ln -sf /usr/lib/*/ceph/erasure-code/*.so "$dir/plugins"
    configure "$fsid" "$monitor"
    monmaptool --create --fsid "$fsid" --addv a "[$monitor]" "$dir/monmap"
    ceph-mon -i a --mkfs --monmap "$dir/monmap"
    ceph-mon -i a
    mapfile -t ids < <(seq 0 $((osds - 1)))
    boot "${ids[@]}"
    timeout 120 bash -c "until ceph osd stat | grep -q ': $osds up'; do sleep 0.5; done"
}

kill_osds() {
    local osd
    for osd; do kill_daemon "$dir/pid/osd.$osd"; done
    echo "osd down $* --definitely-dead" | monitor_commands
}

# `osd destroy` would wait for a manager, and there is none.
replace() {
    local osd
    for osd; do rm -r "$dir/osd.$osd"; done
    printf 'osd destroy-actual %s --yes-i-really-mean-it\n' "$@" | monitor_commands
    boot "$@"
}

serve_s3() {
    local port=$1
    radosgw -n client.rgw --rgw-frontends "beast endpoint=127.0.0.1:$port tcp_nodelay=1"
    timeout 120 bash -c "until (: </dev/tcp/127.0.0.1/$port) 2>/dev/null; do sleep 0.2; done"
    timeout 120 radosgw-admin user create --uid test --display-name test --max-buckets 0 \
        --access-key testkey --secret-key testsecret
}

# A daemon is known by its pid file, and by the configuration that it was started with.
kill_daemon() {
    local pid
    [[ -s $1 ]] || return 0
    pid=$(<"$1")
    if grep -qszxF "CEPH_CONF=$CEPH_CONF" "/proc/$pid/environ"; then kill -9 "$pid"; fi
}

stop() {
    local file
    for file in "$dir"/pid/*; do kill_daemon "$file"; done
}

# Ceph's tools say much when all is well, so their output is shown only after a failure.
quietly() {
    mkdir -p "$dir"/{mon,log,pid,plugins,rgw}
    "$@" &>>"$dir/log/start.log" &
    if ! wait "$!"; then
        tail -n 30 "$dir/log/start.log" >&2
        exit 1
    fi
}

case $1 in
start) quietly start "${3:?give the number of OSDs}" ;;
s3)
    port=$(free_port)
    quietly serve_s3 "$port"
    echo "$port"
    ;;
kill) quietly kill_osds "${@:3}" ;;
replace) quietly replace "${@:3}" ;;
stop) stop ;;
*)
    echo "ceph-cluster.sh: $1 is not start, s3, kill, replace or stop" >&2
    exit 2
    ;;
esac
