"""``observers serve``: which names it answers to, and how it ends. Every server here listens on loopback."""

import http.client
import signal
import sys
import time
from types import SimpleNamespace

import psutil
import pytest

from dashboard.server import _UnknownHost
from tests import driving

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="several processes need fork")
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def serving(port, log):
    names = ["--allow-origin", f"Lecture-PC.example:{port}", "--allow-origin", "proxy.example"]
    command = [sys.executable, "-m", "observers", "serve", "--port", str(port), "--processes", "2", *names]
    return driving.serving(command, port, "/", log)


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    port = driving.free_port()
    with serving(port, tmp_path_factory.mktemp("server") / "log"):
        yield port


def status(port, path, **headers):
    connection = http.client.HTTPConnection("localhost", port, timeout=120)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_the_given_names_are_served(port):
    def answers(host, origin=None):
        socket = status(port, "/ws", Host=host, Origin=f"http://{origin or host}", **UPGRADE)
        return status(port, "/static/js/bokeh.min.js", Host=host), socket

    tunnel = "localhost:8080"
    for host in (
        f"localhost:{port}",
        f"127.0.0.1:{port}",
        f"[::1]:{port}",
        f"lecture-pc.example:{port}",
        "proxy.example",
        tunnel,
    ):
        assert answers(host) == (200, 101), host
    assert answers(f"localhost:{port}", origin="proxy.example") == (200, 101)
    assert answers(f"localhost:{port}", origin="other.example") == (200, 403)
    for host in (f"other.example:{port}", f"localhost.other.example:{port}", "a.proxy.example"):
        assert answers(host) == (403, 403), host
    assert status(port, "/", Host=f"other.example:{port}") == 403


@pytest.mark.parametrize(
    ("address", "origins", "host", "served"),
    [
        ("0.0.0.0", [], "192.0.2.7", True),
        ("0.0.0.0", [], "other.example", False),
        ("localhost", [], "192.0.2.7", False),
        ("lecture-pc.example", [], "lecture-pc.example.", True),
        ("0.0.0.0", ["*.school.example:80"], "pc.school.example", True),
        ("0.0.0.0", ["*.school.example:80"], "school.example", False),
        ("0.0.0.0", ["*"], "other.example", True),
    ],
)
def test_numeric_addresses_and_wildcards(address, origins, host, served):
    assert (_UnknownHost(address, origins).match(SimpleNamespace(host_name=host)) is None) == served


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_the_workers_end_with_the_server(ending, tmp_path):
    with serving(driving.free_port(), tmp_path / "log") as (process, _):
        workers = psutil.Process(process.pid).children()
        try:
            process.send_signal(getattr(signal, ending))
            code = process.wait(120)
            if ending == "SIGTERM":
                assert (code, [worker for worker in workers if worker.is_running()]) == (0, [])
            for _ in range(1200):
                if not any(map(is_alive, workers)):
                    break
                time.sleep(0.1)
            assert (len(workers), any(map(is_alive, workers))) == (2, False)
        finally:
            for worker in filter(is_alive, workers):
                worker.kill()
    assert "Traceback" not in (tmp_path / "log").read_text()


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
