"""One visitor's state. Nothing here knows about Panel or Bokeh."""
