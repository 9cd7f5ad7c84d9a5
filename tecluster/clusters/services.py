"""The command lines of a standing cluster: Dask's own, with defaults that expose nothing."""

import ipaddress
import sys
from collections.abc import Sequence

from tecluster.clusters.certificates import tls_flags
from tecluster.clusters.connection import secured
from tecluster.clusters.loopback import LOOPBACK
from tecluster.messages import InputError

# -P keeps files in the user's folder from standing in for modules.
_DASK = (sys.executable, "-P", "-m", "dask")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def _tls(certificates: str | None) -> list[str]:
    flags = tls_flags(certificates) | {"--protocol": "tls"} if certificates else {}
    return [word for flag in flags.items() for word in flag]


def scheduler_command(
    host: str,
    port: int,
    dashboard: str,
    certificates: str | None,
    *,
    allows_plain: bool,
    preload: str,
    more: Sequence[str],
) -> list[str]:
    _, certificates = secured(host, certificates)
    is_exposed = not _is_loopback(host) or any(word.startswith("--interface") for word in more)
    if is_exposed and not (certificates or allows_plain):
        raise InputError(
            "Whoever reaches a scheduler can run code on its workers, so listening beyond loopback needs "
            "--certificates; `tecluster certificates` makes them. In a private network, --no-tls does without."
        )
    # Dask takes a bare port to mean every interface.
    dashboard = f"{dashboard.rpartition(':')[0] or LOOPBACK}:{dashboard.rpartition(':')[2]}"
    listening = ["--host", host, "--port", str(port), "--dashboard-address", dashboard]
    return [*_DASK, "scheduler", *listening, "--preload", preload, *_tls(certificates), *more]


def worker_command(address: str, certificates: str | None, *, on_gpus: bool, more: Sequence[str] = ()) -> list[str]:
    """Dask's worker listens only on the interface through which it reaches its scheduler."""
    address, certificates = secured(address, certificates)
    if address.startswith("tls://") and not certificates:
        raise InputError(f"The scheduler at {address} admits only workers with a certificate. Give --certificates.")
    names_a_place = any(word.startswith(("--host", "--interface", "--listen-address")) for word in more)
    is_local = _is_loopback(address.rpartition("://")[2].rpartition(":")[0]) and not names_a_place
    quiet = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", *["--host", LOOPBACK] * is_local]
    return [*_DASK, *["cuda"] * on_gpus, "worker", address, *quiet, *_tls(certificates), *more]
