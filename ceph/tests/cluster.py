"""A cluster of 30 OSDs in 6 racks on loopback, and pools on it that hold real files."""

import json
import os
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rados  # type: ignore[import-not-found]

CHECKOUT = Path(__file__).resolve().parents[2]
RACKS = 6
RACK_SIZE = 5
OSDS = range(RACKS * RACK_SIZE)
PATIENCE = 120


def run(*command: object) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(words)} failed: {done.stderr}")
    return done.stdout


def rack_of(osd: int) -> list[int]:
    return [other for other in OSDS if other // RACK_SIZE == osd // RACK_SIZE]


class Cluster:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.killed: set[int] = set()
        self.client = rados.Rados(conffile=str(folder / "ceph.conf"))
        self.client.connect(PATIENCE)

    def monitor(self, prefix: str, **arguments: object) -> Any:
        command = json.dumps({"prefix": prefix, "format": "json", **arguments})
        status, reply, why = self.client.mon_command(command, b"", PATIENCE)
        if status != 0:
            raise RuntimeError(f"{command} failed: {why}")
        return json.loads(reply) if reply.strip() else None

    def daemon(self, osd: int, prefix: str, **arguments: object) -> Any:
        """Asks an OSD through its admin socket, which adds nothing to its traffic."""
        try:
            with socket.socket(socket.AF_UNIX) as stream:
                stream.settimeout(PATIENCE)
                stream.connect(str(self.folder / f"osd.{osd}.asok"))
                stream.sendall(json.dumps({"prefix": prefix, **arguments}).encode() + b"\0")
                with stream.makefile("rb") as reply:
                    (length,) = struct.unpack(">I", reply.read(4))
                    text = reply.read(length).decode()
        except (OSError, struct.error) as error:
            log = self.log(osd).splitlines()
            crash = [at for at, line in enumerate(log) if "FAILED" in line or "** Caught" in line]
            cause = "\n".join(log[min(crash, default=-20) :][:20])
            raise RuntimeError(f"osd.{osd} does not answer ({error}):\n{cause}") from None
        return json.loads(text) if text.startswith("{") else text

    def sent_bytes(self, osds: list[int]) -> int:
        return sum(
            counters["msgr_send_bytes"]
            for osd in osds
            for name, counters in self.daemon(osd, "perf dump").items()
            if name.startswith("AsyncMessenger::Worker") and "msgr_send_bytes" in counters
        )

    def check_alive(self) -> None:
        for osd in set(OSDS) - self.killed:
            self.daemon(osd, "version")

    def log(self, osd: int) -> str:
        return (self.folder / f"log/osd.{osd}.log").read_text(errors="replace")

    def wait(self, what: str, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not is_done():
            self.check_alive()
            if time.monotonic() > deadline:
                raise RuntimeError(f"gave up waiting for {what}")
            time.sleep(0.25)

    def kill(self, osds: list[int]) -> None:
        self.killed |= set(osds)
        run(CHECKOUT / "tools/ceph-cluster.sh", "kill", self.folder, *osds)

    def replace_killed(self, bluestore: int | None = None) -> None:
        script = CHECKOUT / "tools/ceph-cluster.sh"
        run("env", f"BLUESTORE={bluestore}", script, "replace", self.folder, *self.killed)
        self.wait("OSDs to boot", lambda: self.monitor("osd stat")["num_up_osds"] == len(OSDS))
        self.killed = set()

    @contextmanager
    def recovery_paused(self) -> Iterator[None]:
        for flag in ("norecover", "nobackfill"):
            self.monitor("osd set", key=flag)
        yield
        for flag in ("nobackfill", "norecover"):
            self.monitor("osd unset", key=flag)


@contextmanager
def started(plugin: Path) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # The file gives every client the monitor's loopback address.
        os.environ["CEPH_CONF"] = str(folder / "ceph.conf")
        os.environ.pop("CEPH_ARGS", None)
        try:
            (folder / "plugins").mkdir()
            shutil.copy(plugin, folder / "plugins")
            run(CHECKOUT / "tools/ceph-cluster.sh", "start", folder, len(OSDS))
            cluster = Cluster(folder)
            try:
                yield cluster
            finally:
                cluster.client.shutdown()
        finally:
            run(CHECKOUT / "tools/ceph-cluster.sh", "stop", folder)


def real_files(folder: Path) -> list[Path]:
    """Ceph's own daemon, a text, and starts of the daemon that end around a chunk and a stripe."""
    program = Path(shutil.which("ceph-osd") or sys.exit("ceph-osd is not installed"))
    files = [program, CHECKOUT / "README.md"]
    content = program.read_bytes()
    for size in (0, 1, 4095, 4097, 65536, 65537, 1_000_003):
        files.append(folder / f"first-{size}")
        files[-1].write_bytes(content[:size])
    return files


class Pool:
    """An existing pool of one placement group, so that one OSD is the primary of every object."""

    def __init__(self, cluster: Cluster, name: str) -> None:
        self.cluster = cluster
        self.name = name
        pools = cluster.monitor("osd dump")["pools"]
        self.settings = next(pool for pool in pools if pool["pool_name"] == name)
        self.profile = cluster.monitor("osd erasure-code-profile get", name=name)
        self.pg = f"{self.settings['pool']}.0"
        self.files: list[Path] = []
        self.wait_for("clean")
        # The OSD of each chunk.
        self.osds: list[int] = self.placement()["up"]

    def placement(self) -> Any:
        return self.cluster.monitor("pg map", pgid=self.pg)

    def ask(self, command: str) -> Any:
        osds = [osd for osd in self.placement()["acting"] if osd in OSDS]
        return self.cluster.daemon(osds[0], command, pgid=self.pg)

    def wait_for(self, state: str) -> None:
        def reached() -> bool:
            now = self.placement()
            pg = self.ask("query")
            if not isinstance(pg, dict) or (pg["up"], pg["acting"]) != (now["up"], now["acting"]):
                return False
            return {"active", state} <= set(pg["state"].split("+"))

        self.cluster.wait(f"pool {self.name} to be {state}", reached)

    def write(self, files: list[Path]) -> None:
        for file in files:
            run("rados", "--pool", self.name, "put", file.name, file)
        self.files += files

    def compare(self) -> None:
        copy = self.cluster.folder / "copy"
        for file in self.files:
            run("rados", "--pool", self.name, "get", file.name, copy)
            assert copy.read_bytes() == file.read_bytes(), f"{self.name}: {file.name} differs"
            copy.unlink()
        self.cluster.check_alive()

    def shard_bytes(self, data_chunks: int) -> int:
        """What one OSD holds. Ceph pads each object to whole stripes."""
        stripe: int = self.settings["stripe_width"]
        stripes = sum(-(-file.stat().st_size // stripe) for file in self.files)
        return stripes * stripe // data_chunks

    def lose(self, osds: list[int]) -> None:
        """Kills OSDs, and reads everything without them."""
        self.cluster.kill(osds)
        self.wait_for("degraded")
        self.compare()

    def recover(self) -> int:
        """Replaces the killed OSDs, and gives the bytes that the others sent to refill them."""
        helpers = sorted(set(OSDS) - self.cluster.killed)
        with self.cluster.recovery_paused():
            self.cluster.replace_killed()
            self.wait_for("active")
            # The primary decodes. Being new, it has no chunk to read without the network, and what
            # it sends on is not counted.
            assert self.placement()["acting"][0] not in helpers, "the primary is not a new OSD"
            before = self.cluster.sent_bytes(helpers)
        self.wait_for("clean")
        return self.cluster.sent_bytes(helpers) - before

    def scrub(self) -> None:
        """Checks every chunk, parity too, against the checksum that it was first written with."""

        def stats() -> Any:
            return self.ask("query")["info"]["stats"]

        # The commands date the last scrubs back, so a stamp that is later than this one is new.
        before = stats()["last_deep_scrub_stamp"]
        self.ask("deep_scrub")
        self.ask("scrub")
        self.cluster.wait("a deep scrub", lambda: bool(stats()["last_deep_scrub_stamp"] > before))
        totals = stats()["stat_sum"]
        assert totals["num_scrub_errors"] == 0, f"{self.name}: {totals['num_scrub_errors']} errors"
        assert totals["num_objects"] == len(self.files)

    def repair_traffic(self, data_chunks: int) -> tuple[float, float]:
        """The shards that helpers send for the primary, and then for its whole rack."""
        traffic = []
        for osds in (self.osds[:1], rack_of(self.osds[0])):
            self.lose(osds)
            traffic.append(self.recover() / self.shard_bytes(data_chunks))
        self.scrub()
        self.compare()
        return traffic[0], traffic[1]

    def delete(self) -> None:
        self.cluster.monitor(
            "osd pool delete", pool=self.name, pool2=self.name, yes_i_really_really_mean_it=True
        )


def rackcode_pool(cluster: Cluster, name: str, *settings: str) -> Pool:
    run(CHECKOUT / "ceph/create-pool.sh", name, 1, *settings)
    return Pool(cluster, name)
