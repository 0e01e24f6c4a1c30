"""``observers serve``: the page at the root of a Panel server."""

import errno
from collections.abc import Sequence

import panel as pn

from dashboard.app import create
from observers import ObserverError


def serve(port: int, address: str, origins: Sequence[str], processes: int, show: bool) -> None:
    if not 1 <= port <= 65535:
        raise ObserverError("--port", f"must lie between 1 and 65535, got {port}")
    if not 1 <= processes <= 64:
        raise ObserverError("--processes", f"must lie between 1 and 64, got {processes}")
    allowed = [*(f"{host}:{port}" for host in ("localhost", "127.0.0.1", address) if ":" not in host), *origins]
    try:
        pn.serve(
            {"/": create},
            port=port,
            address=address,
            websocket_origin=allowed,
            num_procs=processes,
            show=show,
            title="Observer Lab",
            location=False,
        )
    except OSError as error:
        raise ObserverError(
            "--port" if error.errno in (errno.EADDRINUSE, errno.EACCES) else "--address",
            f"cannot listen on {address}:{port}: {error.strerror}",
        ) from None
    except ValueError as error:
        raise ObserverError("--allow-origin", str(error)) from None
