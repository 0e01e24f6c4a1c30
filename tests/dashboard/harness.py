"""A session driven by the browser's own messages, without a browser."""

import base64
import json
import queue

from dashboard.controls import layout
from dashboard.state.session import Session


def flatten(controls):
    for control in controls:
        yield control
        yield from flatten(control.get("children", ()))


class Harness:
    def __init__(self, preset=None):
        self._queue, self.told, self.memory = queue.Queue(), [], {}
        self.session = Session(self._queue.put, self._render, self.told.append)
        self._render()
        if preset:
            self.send("lab", preset.split("/")[0])
            self.send("preset", preset)

    def _render(self):
        areas = json.loads(json.dumps(layout.areas(self.session), allow_nan=False))
        self.controls = {control["id"]: control for area in areas.values() for control in flatten(area)}
        self.memory |= self.session.keeper.stored()

    @property
    def busy(self):
        return any(worker.busy for worker in self.session.workers)

    def run_until(self, condition):
        while not condition():
            self._queue.get(timeout=60)()

    def send(self, key, value=None, phase=None, wait=True):
        self.session.receive({"id": key, "value": value, "phase": phase})
        self.run_until(lambda: not (wait and self.busy))

    def cell(self, key, i, j, text):
        self.send(key, {"cell": [i, j], "text": text})

    def upload(self, name, content):
        self.send("open", {"name": name, "size": len(content), "content": base64.b64encode(content).decode()})

    def downloaded(self):
        return base64.b64decode(self.told[-1]["content"])

    @property
    def result(self):
        return self.session.require_result()
