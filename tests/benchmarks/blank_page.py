"""Four empty Bokeh figures in Panel: the least that a page with these plots can cost."""

import panel as pn
from bokeh.plotting import figure

plots = [figure(width=480, height=300, toolbar_location=None) for _ in range(4)]
for plot in plots:
    plot.line([], [])
pn.GridBox(*plots, ncols=2).servable()
