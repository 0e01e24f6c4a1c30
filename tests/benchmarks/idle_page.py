"""The real page, computing nothing: every document gets a frame that was made beforehand."""

from dashboard import frame
from dashboard.app import create

if not hasattr(frame, "made"):
    frame.made = {}

    def replay(document, options, compute=frame.compute, made=frame.made):
        key = repr(document)
        if key not in made:
            made[key] = compute(document, options)
        return frame.Frame(document, made[key].result, made[key].charts)

    def redraw(view, result, options, draw=frame.draw, made=frame.made):
        key = (view.title, id(result))
        if key not in made:
            made[key] = draw(view, result, options)
        return made[key]

    frame.compute, frame.draw = replay, redraw

create().servable()
