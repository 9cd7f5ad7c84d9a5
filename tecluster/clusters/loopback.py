"""Addresses that only this machine can reach."""

import socket

LOOPBACK = "127.0.0.1"

_USUAL_DASHBOARD_PORT = 8787


def dashboard_address() -> str:
    """On loopback, and on Dask's usual port if that is free."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, _USUAL_DASHBOARD_PORT))
        except OSError:
            return f"{LOOPBACK}:0"
    return f"{LOOPBACK}:{_USUAL_DASHBOARD_PORT}"
