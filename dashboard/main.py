"""The entry point of ``panel serve dashboard``."""

from dashboard.app import create

create().servable(title="Observer Lab")
