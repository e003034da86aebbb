"""Servers for tests, each on a free port of 127.0.0.1."""

import json
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import pydicom
from pynetdicom import AE, AllStoragePresentationContexts, evt

from tests.support.programs import program

HOST = "127.0.0.1"
DICOMWEB_PLUGIN = "/usr/share/orthanc/plugins/libOrthancDicomWeb.so"
VERIFICATION = "1.2.840.10008.1.1"
LITTLE_ENDIAN = (pydicom.uid.ExplicitVRLittleEndian, pydicom.uid.ImplicitVRLittleEndian)


@dataclass
class Peer:
    title: str
    port: int

    def __str__(self):
        return f"{self.title}@{HOST}:{self.port}"

    def configure(self, home, name="pacs", **settings):
        """Add the peer to the configuration in `home`, and return its name."""
        settings = {"title": self.title, "host": HOST, "port": self.port, **settings}
        lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
        with (home / "config.toml").open("a") as file:
            file.write("\n".join((f"[nodes.{name}]", *lines, "")))
        return name


@dataclass
class Orthanc(Peer):
    http_port: int
    # Where it sends moves and commitment results for MEDIATOOL.
    listen: int

    @property
    def dicomweb(self):
        return f"http://{HOST}:{self.http_port}/dicom-web"

    def request(self, path, body=None, method=None):
        request = urllib.request.Request(
            f"http://{HOST}:{self.http_port}{path}", body, method=method
        )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=60) as response:
            return response.read()

    def ids(self):
        """Orthanc's own IDs by SOP Instance UID."""
        found = json.loads(self.request("/instances?expand"))
        return {each["MainDicomTags"]["SOPInstanceUID"]: each["ID"] for each in found}

    def instances(self):
        """The data sets by SOP Instance UID."""
        files = {uid: self.request(f"/instances/{key}/file") for uid, key in self.ids().items()}
        return {uid: pydicom.dcmread(BytesIO(file)) for uid, file in files.items()}

    def empty(self):
        for patient in json.loads(self.request("/patients")):
            self.request(f"/patients/{patient}", method="DELETE")


def free_port():
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def wait_for_port(port, process=None, seconds=60):
    deadline = time.monotonic() + seconds
    while True:
        with socket.socket() as probe:
            if probe.connect_ex((HOST, port)) == 0:
                return
        assert process is None or process.poll() is None, f"{process.args[0]} has ended"
        assert time.monotonic() < deadline, f"nothing listens on port {port}"
        time.sleep(0.02)


@contextmanager
def running(name, *arguments, ports, **options):
    """A server program, from when it listens on its ports."""
    command = [program(name), *map(str, arguments)]
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
    with subprocess.Popen(command, **options) as process:
        try:
            for port in ports:
                wait_for_port(port, process)
            yield process
        finally:
            process.kill()


@contextmanager
def storescp(folder, *options, port=None):
    folder.mkdir(parents=True, exist_ok=True)
    port = port or free_port()
    with running("storescp", "-od", folder, *options, port, ports=[port]):
        yield Peer("STORESCP", port)


@contextmanager
def orthanc(folder, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    peer = Orthanc("PACS", free_port(), free_port(), free_port())
    configuration = {
        "StorageDirectory": "db",
        "IndexDirectory": "db",
        "SyncStorageArea": False,
        "DicomAet": peer.title,
        "DicomPort": peer.port,
        "HttpPort": peer.http_port,
        "RemoteAccessAllowed": False,
        "UnknownSopClassAccepted": True,
        "Plugins": [DICOMWEB_PLUGIN] if Path(DICOMWEB_PLUGIN).exists() else [],
        "DicomModalities": {"us": ["MEDIATOOL", HOST, peer.listen]},
        **settings,
    }
    (folder / "config.json").write_text(json.dumps(configuration))
    with running("Orthanc", "config.json", ports=[peer.port, peer.http_port], cwd=folder):
        yield peer


@contextmanager
def scripted(sop_classes=None, syntaxes=LITTLE_ENDIAN, ssl_context=None, settings=(), **handlers):
    """A pynetdicom server, such as `scripted(c_store=lambda event: 0xA700)`.

    It takes the standard's storage classes unless others are given. `settings` are the AE's.
    """
    entity = AE("SCRIPTED")
    for name, value in dict(settings).items():
        setattr(entity, name, value)
    if sop_classes is None:
        sop_classes = [context.abstract_syntax for context in AllStoragePresentationContexts]
    for sop_class in (VERIFICATION, *sop_classes):
        entity.add_supported_context(sop_class, list(syntaxes))
    bound = [(getattr(evt, f"EVT_{name.upper()}"), handler) for name, handler in handlers.items()]
    server = entity.start_server((HOST, 0), False, ssl_context=ssl_context, evt_handlers=bound)
    try:
        yield Peer("SCRIPTED", server.server_address[1])
    finally:
        entity.shutdown()
