"""The real page, computing nothing."""

import tests.benchmarks.replay  # noqa: F401
from dashboard.app import create

create().servable()
