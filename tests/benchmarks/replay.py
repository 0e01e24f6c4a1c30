"""Importing this makes the page compute nothing: a document it has seen gets the charts made back then."""

from dataclasses import replace

from dashboard.labs import frame

_made, _compute, _draw = {}, frame.compute, frame.draw


def _replayed(document, options):
    if (key := repr(document)) not in _made:
        _made[key] = _compute(document, options)
    return replace(_made[key], document=document)


def _redrawn(view, result, options):
    if (key := (view.title, id(result))) not in _made:
        _made[key] = _draw(view, result, options)
    return _made[key]


frame.compute, frame.draw = _replayed, _redrawn
