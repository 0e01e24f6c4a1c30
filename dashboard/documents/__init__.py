"""The document behind the form, and the edits to it."""
