from pathlib import Path

import pytest

from mediatool.network.nodes import Tls
from mediatool.network.tls import server_context
from tests.support.cli import mediatool
from tests.support.importing import disc, imported, reasons
from tests.support.peers import Peer, free_port, running, scripted
from tests.support.programs import run


@pytest.fixture(scope="module")
def pems(tmp_path_factory):
    """Self-signed certificates for 127.0.0.1, each beside its key."""
    folder = tmp_path_factory.mktemp("pems")
    for name in ("pacs", "us"):
        run(
            "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={name}",
            "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key",
            "-out", f"{name}.pem", cwd=folder,
        )  # fmt: skip
    return {path.name: str(path) for path in folder.iterdir()}


def test_both_ends_prove_themselves_to_storescp(tmp_path, home, pems):
    peer = Peer("PACS", free_port())
    keys = ("+tls", pems["pacs.key"], pems["pacs.pem"], "-pw", "+cf", pems["us.pem"])
    peer.configure(home, ca=pems["pacs.pem"], certificate=pems["us.pem"], key=pems["us.key"])
    peer.configure(home, "nameless", ca=pems["pacs.pem"], retries=0)
    with running("storescp", "--ignore", *keys, peer.port, ports=[peer.port]):
        imported(disc(tmp_path), "--to", "nameless", status=1)
        mediatool("echo", "pacs")
        assert imported(tmp_path, "--to", "pacs")["counts"]["stored"] == 3


def test_certificates_are_checked_unless_that_is_turned_off(tmp_path, home, pems):
    context = server_context(Tls(None, Path(pems["pacs.pem"]), Path(pems["pacs.key"])))
    with scripted(ssl_context=context) as peer:
        peer.configure(home, "unknown", tls=True)
        peer.configure(home, "misnamed", ca=pems["pacs.pem"], host="localhost")
        peer.configure(home, "unchecked", verify_certificate=False)
        peer.configure(home, "lost", ca="absent.pem")
        assert "is not trusted" in reasons(imported(disc(tmp_path), "--to", "unknown", status=1))[0]
        assert "is not trusted" in mediatool("echo", "misnamed", status=1).stderr
        mediatool("echo", "unchecked")
        assert "absent.pem cannot be read" in mediatool("echo", "lost", status=2).stderr
        assert "whether it uses TLS" in mediatool("echo", peer, status=1).stderr
