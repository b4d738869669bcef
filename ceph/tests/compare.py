"""Measures recovery traffic against Ceph's own codes.   compare.py libec_rackcode.so

Every pool has 16 data chunks among 30, and the same CRUSH rule.
"""

import json
import sys
from pathlib import Path

from cluster import RACK_SIZE, RACKS, Cluster, Pool, rackcode_pool, real_files, run, started

DATA_CHUNKS = 16


def lrc_settings() -> list[str]:
    """Our layout: 16+8 across the racks, and a local parity in each. `k m l` cannot spell it."""
    local = [
        ["_" * RACK_SIZE * rack + "DDDDc" + "_" * RACK_SIZE * (RACKS - 1 - rack), ""]
        for rack in range(RACKS)
    ]
    # lrc decodes in one pass, from the last layer. With only one copy of the layers, it cannot
    # rebuild a lost rack's local parity, and the placement group stops serving.
    layers = [["DDDD_" * 4 + "cccc_" * 2, ""], *local] * 2
    return ["plugin=lrc", "mapping=" + "DDDD_" * 4 + "_____" * 2, f"layers={json.dumps(layers)}"]


def stock_pool(cluster: Cluster, name: str, *settings: str) -> Pool:
    run("ceph", "osd", "erasure-code-profile", "set", name, *settings)
    run("ceph", "osd", "pool", "create", name, 1, 1, "erasure", name, "plain")
    return Pool(cluster, name)


def measure(pool: Pool, files: list[Path]) -> None:
    pool.write(files)
    one, rack = pool.repair_traffic(DATA_CHUNKS)
    overhead = pool.settings["size"] / DATA_CHUNKS
    stripe = pool.settings["stripe_width"] // 1024
    print(f"| `{pool.name}` | {overhead} | {stripe} KiB | {one:.1f} | {rack:.1f} |", flush=True)
    pool.delete()


def main() -> None:
    with started(Path(sys.argv[1])) as cluster:
        print(run("ceph-osd", "--version"))
        print("| Code | Overhead | Stripe | One OSD | One rack |")
        print("| --- | ---: | ---: | ---: | ---: |")
        files = real_files(cluster.folder)
        for family in ("plain", "coupled"):
            measure(rackcode_pool(cluster, family, f"family={family}"), files)
        for name, settings in (
            ("isa", ["plugin=isa", "technique=cauchy", "k=16", "m=14"]),
            ("lrc", lrc_settings()),
            ("clay", ["plugin=clay", "k=16", "m=14", "d=29"]),
        ):
            measure(stock_pool(cluster, name, *settings), files)


if __name__ == "__main__":
    main()
