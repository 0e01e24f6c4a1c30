"""A chart as a Bokeh figure, as an image and in a report; typesetting."""
