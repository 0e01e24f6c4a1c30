"""Scenarios: the validated value that presets, files, links, undo and the command line all share."""
