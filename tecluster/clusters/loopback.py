"""Addresses that only this machine can reach."""

import errno
import socket

LOOPBACK = "127.0.0.1"
ANY_PORT = f"{LOOPBACK}:0"
USUAL_DASHBOARD_PORT = 8787


def dashboard_address() -> str:
    """On loopback and Dask's usual port. If that is in use, the scheduler takes a free one."""
    return f"{LOOPBACK}:{USUAL_DASHBOARD_PORT}"


def is_in_use(host: str, port: int) -> bool:
    """Other faults of the address are left to the server that tries it."""
    host = host.rpartition("://")[2].strip("[]")
    host = {"": LOOPBACK, "0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)  # Every interface includes loopback.
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except (OSError, OverflowError) as error:
        return getattr(error, "errno", None) == errno.EADDRINUSE
    return False
