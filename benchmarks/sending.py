"""Importing into a PACS, with the journal on."""

import json
import socket
import subprocess
import time
import urllib.request
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import MEDIATOOL, Bench, Row, quoted

HOST = "127.0.0.1"
# DCMTK leaves Nagle's algorithm on unless it is told so.
TUNED, AS_INSTALLED = {"TCP_NODELAY": "1"}, {"TCP_NODELAY": "0"}
# As installed, dcmsend waits 40 ms for each response: eight minutes on all of `many`.
FEWER = 300


def rows(bench: Bench) -> Iterator[Row]:
    port = free_port()
    storescp = ["storescp", "--ignore", "--promiscuous", str(port)]
    with serving(storescp, [port], bench.environment(**TUNED)):
        for kind, options, target in (
            ("cd", "", 1.0),
            ("many", "", 1.0),
            ("cine", "", None),
            ("cine", " --set IssuerOfPatientID=HERE", None),
        ):
            task = f"`import{' --set' if options else ''}` into `storescp`, `{kind}`"
            ours, theirs = _commands(bench.workload(kind), port)
            peer = "`dcmsend`, both ends tuned"
            yield bench.compare(task, ours + options, peer, theirs, target, environment=TUNED)
    with serving(storescp, [port], bench.environment(**AS_INSTALLED)):
        for name, workload in (
            ("`cd`", bench.workload("cd")),
            (f"{FEWER:,} of `many`", bench.workload("many", FEWER)),
        ):
            ours, theirs = _commands(workload, port)
            task, peer = f"`import` into `storescp`, {name}", "`dcmsend`, as installed"
            yield bench.compare(task, ours, peer, theirs, 0.35, environment=AS_INSTALLED)
    yield _into_orthanc(bench)


def _into_orthanc(bench: Bench) -> Row:
    port, http_port = free_port(), free_port()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    patients = f"http://{HOST}:{http_port}/patients"

    def empty() -> None:
        for patient in json.load(direct.open(patients)):
            direct.open(urllib.request.Request(f"{patients}/{patient}", method="DELETE")).close()

    with TemporaryDirectory(dir=bench.folder) as folder:
        settings = {"DicomPort": port, "HttpPort": http_port, "StorageDirectory": folder}
        (config := Path(folder, "config.json")).write_text(json.dumps(settings))
        with serving(["Orthanc", str(config)], [port, http_port], bench.environment()):
            ours, theirs = _commands(bench.workload("cd", FEWER), port)
            task, peer = f"`import` into Orthanc, {FEWER} of `cd`", "`dcmsend`, as installed"
            return bench.compare(task, ours, peer, theirs, environment=AS_INSTALLED, before=empty)


def _commands(workload: Path, port: int) -> tuple[str, str]:
    return (
        f"{MEDIATOOL} import {quoted(workload)} --to PACS@{HOST}:{port}",
        f"dcmsend -q -aec PACS +sd +r {HOST} {port} {quoted(workload)}",
    )


def free_port() -> int:
    with socket.create_server((HOST, 0)) as server:
        return int(server.getsockname()[1])


@contextmanager
def serving(command: list[str], ports: Sequence[int], variables: dict[str, str]) -> Iterator[None]:
    with subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL) as process:
        try:
            for port in ports:
                while process.poll() is None and not _listens(port):
                    time.sleep(0.05)
            yield
        finally:
            process.kill()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
