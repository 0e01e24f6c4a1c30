"""Thirty visitors on loopback for two minutes, while one more runs a long search.

Thirty browsers would measure this machine, not the server, so each visitor speaks Bokeh's protocol directly.
"""

import asyncio
import json
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from numpy.testing import assert_allclose
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

import observers
from dashboard.charts import OBSERVER
from dashboard.documents import presets
from observers._scenario import paths
from tests import driving
from tests.benchmarks.measuring import Figure

VISITORS, SECONDS = 30, 120
RANGES = {"switching": (0.8, 1.3), "riccati": (0, 60), "descriptor": (0.1, 0.9)}


def objects(value):
    if isinstance(value, dict | list):
        yield from [value] if isinstance(value, dict) else []
        for entry in value.values() if isinstance(value, dict) else value:
            yield from objects(entry)


class Client:
    async def join(self, url):
        html = (await AsyncHTTPClient().fetch(url, request_timeout=120)).body.decode()
        token = re.search(r'"token":\s*"([^"]+)"', html)[1]
        self.socket = await websocket_connect(url.replace("http", "ws") + "/ws", subprotocols=["bokeh", token])
        self.socket.protocol.set_nodelay(True)  # as browsers do
        self.sent, self.state, self.error_curve, self.lines = 0, {}, None, None
        await self.read()  # the server's greeting
        await self.write("PULL-DOC-REQ", {})
        while (message := await self.read())[0] != "PULL-DOC-REPLY":
            pass
        models = [one for one in objects(message[1]) if "attributes" in one]
        self.page = next(one["id"] for one in models if "esm" in one["attributes"] and "data" in one["attributes"])
        self.lines = next(one["id"] for one in models if one["attributes"].get("name") == "error.line")
        await self.event("document_ready", [])
        await self.act("hello", {"type": "map", "entries": [["dark", False]]})
        return self

    async def write(self, kind, content):
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            await self.socket.write_message(json.dumps(part))

    async def read(self):
        header, _, content = [json.loads(await self.socket.read_message()) for _ in range(3)]
        buffers = {}
        for _ in range(header.get("num_buffers", 0)):
            name = json.loads(await self.socket.read_message())["id"]
            buffers[name] = await self.socket.read_message()
        assert header["msgtype"] != "ERROR", content
        for event in content.get("events", ()):
            for table in objects(event) if event["kind"] == "MessageSent" else ():
                self.state |= json.loads(dict(table.get("entries", ())).get("update", "{}"))
            if event.get("model", {}).get("id") == self.lines:
                data = dict((event.get("data") or event["new"])["entries"])
                self.error_curve = np.frombuffer(
                    buffers[data["ys"][data["color"].index(OBSERVER)]["array"]["data"]["id"]]
                )
        return header["msgtype"], content

    async def event(self, name, entries):
        data = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        await self.write(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": data}]}
        )

    async def send(self, key, value=None):
        self.sent += 1
        message = {"id": key, "value": value, "number": self.sent}
        await self.event(
            "data_event", [["model", {"id": self.page}], ["data", {"type": "map", "entries": list(message.items())}]]
        )

    async def act(self, key, value):
        """Send an event, and read until its result is shown, nudging as the page does."""
        await self.send(key, value)
        number, deadline = self.sent, time.monotonic() + 60
        while self.state.get("heard", 0) < number or "busy" in self.state.get("look", ""):
            reading = asyncio.ensure_future(self.read())
            while not (await asyncio.wait([reading], timeout=0.5))[0]:
                assert time.monotonic() < deadline
                await self.send("nudge")
            reading.result()


async def student(url, seed, seconds, seen):
    random, lab = np.random.default_rng(seed), observers.LABS[seed % len(observers.LABS)]
    document = presets.document(presets.names(lab)[0])
    path, client = document["view"]["sliders"][0]["path"], await Client().join(url)
    await client.act("lab", lab)
    await asyncio.sleep(random.uniform(3, 6))
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        value, start = round(random.uniform(*RANGES.get(lab, (-10, -1))), 3), time.monotonic()
        await client.act(f"slider:{path}", value)
        seen.append((time.monotonic() - start, paths.put(document, path, value), client.error_curve))
        await asyncio.sleep(random.uniform(2, 4))
    client.socket.close()


async def searcher(url, seconds):
    """Keeps a Monte Carlo comparison running, and says whether it still was at the end."""
    client = await Client().join(url)
    for key, value in (("lab", "switching"), ("preset", "switching/gain-fault"), ("view.plot", "monte-carlo")):
        await client.act(key, value)
    await client.send("trials", "1000")
    await client.send("run.steps", "300")
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        await asyncio.wait_for(client.read(), 30)
    client.socket.close()
    return "busy" in client.state["look"]


async def lecture(url, seconds):
    seen = []
    searching, *_ = await asyncio.gather(
        searcher(url, seconds), *(student(url, seed, seconds, seen) for seed in range(VISITORS))
    )
    assert searching
    return seen


def figures():
    with tempfile.TemporaryDirectory() as folder:
        log, options = Path(folder) / "log", ["--unused-session-lifetime", "10000", "--check-unused-sessions", "1000"]
        with driving.panel_serve(log, options=options) as (process, url):
            memory = []
            for seconds in (10, SECONDS):  # the first class loads every lab and grows the allocator's pools
                seen = asyncio.run(lecture(url, seconds))
                peak = psutil.Process(process.pid).memory_info().rss / 1e6
                time.sleep(25)
                memory.append(psutil.Process(process.pid).memory_info().rss / 1e6)
        for _, document, curve in seen:
            assert_allclose(curve, observers.run(document).error_norm, rtol=1e-9, atol=1e-9)
        median, slow = 1e3 * np.percentile([one[0] for one in seen], [50, 95])
        yield Figure(
            f"class of {VISITORS}: 95th-percentile latency, ms",
            slow,
            f"median {median:.0f} ms; all {len(seen)} results right",
        )
        yield Figure("class: errors in the server's log", log.read_text().count("Traceback"), at_most=0)
        yield Figure(
            "class: memory after it over memory before it",
            memory[1] / memory[0],
            f"{memory[0]:.0f}, {peak:.0f} and {memory[1]:.0f} MB before, during, after",
            at_most=1.1,
        )
