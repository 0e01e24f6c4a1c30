"""A chart for the browser, as an image and in a report; typesetting."""
