"""Loses and replaces OSDs and racks of a real cluster.   test_cluster.py libec_rackcode.so"""

import sys
from pathlib import Path

from cluster import (
    CHECKOUT,
    RACK_SIZE,
    Cluster,
    Pool,
    rack_of,
    rackcode_pool,
    real_files,
    run,
    started,
)


def refusals(cluster: Cluster) -> None:
    """A pool that cannot be made gives the cause, and leaves nothing behind."""
    create = (CHECKOUT / "ceph/create-pool.sh", "bad", 1)
    for command, cause in (
        ((*create, "rack_size=4"), "rack_size=4 has an unknown key"),
        ((*create, "racks=7"), "needs 7 of type rack, each with 5 of type host"),
    ):
        try:
            run(*command)
        except RuntimeError as error:
            assert cause in str(error), error
        else:
            raise AssertionError(f"{command} succeeded")
    assert cluster.monitor("osd erasure-code-profile ls") == ["default"]
    assert "bad" not in cluster.monitor("osd crush rule ls")


def filled(cluster: Cluster, files: list[Path], family: str) -> Pool:
    buckets = cluster.monitor("osd crush dump")["buckets"]
    pool = rackcode_pool(cluster, family, f"family={family}")
    assert cluster.monitor("osd crush dump")["buckets"] == buckets, "other pools' data would move"
    assert pool.settings["min_size"] == 20
    for first in range(0, len(pool.osds), RACK_SIZE):
        group = pool.osds[first : first + RACK_SIZE]
        assert sorted(group) == rack_of(group[0]), f"a group is spread over racks: {group}"
    pool.write(files)
    return pool


def traffic(pool: Pool) -> float:
    one, rack = pool.repair_traffic(16)
    print(f"{pool.name}: helpers sent {one:.2f} shards for an OSD, and {rack:.2f} for a rack")
    # Heartbeats are counted too.
    assert 3.99 < one < 4.5
    return rack


def two_racks(cluster: Cluster, pools: list[Pool], osds: list[int], bluestore: int) -> None:
    cluster.kill(osds)
    for pool in pools:
        pool.wait_for("degraded")
        pool.compare()
    cluster.replace_killed(bluestore)
    for pool in pools:
        pool.wait_for("clean")
    print("read and rebuilt without two racks")


def failing_helper(cluster: Cluster, pool: Pool, osds: list[int], chunk: int) -> None:
    """While a rack is rebuilt from sub-chunks, one helper cannot read one object."""
    helper, victim = pool.osds[chunk], pool.files[0].name
    cluster.kill(osds)
    with cluster.recovery_paused():
        cluster.replace_killed()
        pool.wait_for("active")
        cluster.daemon(helper, "injectdataerr", pool=pool.name, objname=victim, shardid=chunk)
    pool.wait_for("clean")
    assert "Error -5 reading object" in cluster.log(helper), "the helper's read did not fail"
    print("rebuilt a rack past a helper's read error")


def main() -> None:
    with started(Path(sys.argv[1])) as cluster:
        print(run("ceph-osd", "--version"), end="")
        files = real_files(cluster.folder)
        refusals(cluster)

        # Traffic is counted for whole OSDs, so each of these is the only pool while it recovers.
        pool = filled(cluster, files, "plain")
        plain = traffic(pool)
        pool.delete()
        coupled = filled(cluster, files, "coupled")
        assert 9.99 < traffic(coupled) <= 0.7 * plain

        others = [
            rackcode_pool(cluster, "plain-again"),
            rackcode_pool(cluster, "cauchy", "k=12", "m=12", "matrix=cauchy"),
        ]
        for pool in others:
            pool.write(files[1:])
        pools = [coupled, *others]
        two_racks(cluster, pools, coupled.osds[5:15], bluestore=coupled.osds[5])
        failing_helper(cluster, coupled, coupled.osds[15:20], chunk=5)
        for pool in pools:
            pool.wait_for("clean")
            pool.scrub()
            pool.compare()
    print("the cluster passed its checks")


if __name__ == "__main__":
    main()
