"""The commands that set up and check a cluster."""

import re
import sys
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from tecluster.cli.shared import Certificates, Scheduler, app, interruptible
from tecluster.clusters.loopback import LOOPBACK
from tecluster.messages import InputError

_PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}


@app.command(context_settings=_PASS_ON)
def scheduler(
    context: typer.Context,
    host: Annotated[str, Option(metavar="ADDRESS", help="Where to listen. Beyond loopback, it needs TLS.")] = LOOPBACK,
    port: Annotated[int, Option(metavar="N")] = 8786,
    dashboard_address: Annotated[
        str | None, Option(metavar="HOST:PORT", help=f"It has no login. By default {LOOPBACK}:8787, or a free port.")
    ] = None,
    certificates: Certificates = None,
    no_tls: Annotated[bool, Option("--no-tls", help="Do without TLS, inside a private container network.")] = False,
) -> None:
    """Start a standing scheduler. Further flags go to `dask scheduler`."""
    from tecluster.clusters.services import become, scheduler_command
    from tecluster.views import dashboard as page

    command = scheduler_command(
        host, port, dashboard_address, certificates, allows_plain=no_tls, preload=page.__name__, more=context.args
    )
    become(command)


@app.command(context_settings=_PASS_ON)
def worker(
    context: typer.Context,
    address: Annotated[str, Argument(metavar="[ADDRESS]", help="The scheduler's.")] = f"{LOOPBACK}:8786",
    gpus: Annotated[bool, Option("--gpus", help="Start a dask-cuda worker for each visible GPU.")] = False,
    certificates: Certificates = None,
) -> None:
    """Start a worker on all cores. Further flags go to `dask worker` or `dask cuda worker`."""
    from tecluster.clusters.gpu import require_packages
    from tecluster.clusters.services import become, worker_command
    from tecluster.search.cuda.device import NoGpuError, refusal

    words = [address, *context.args]
    if address.startswith("-"):  # The address was left out, and this is a flag of Dask's.
        if any(re.fullmatch(r".+:\d+", word) and "address" not in flag + word for flag, word in pairwise(words)):
            raise InputError("Put the scheduler's address first, before Dask's flags.")
        words.insert(0, f"{LOOPBACK}:8786")
    try:
        if gpus:
            require_packages()
    except NoGpuError as error:
        raise refusal(str(error)) from None
    become(worker_command(words[0], certificates, on_gpus=gpus, more=words[1:]))


@app.command()
def certificates(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where to write them.")] = Path("certs"),
    days: Annotated[int, Option(metavar="N", min=1, max=36500, help="How long they last.")] = 730,
) -> None:
    """Make the TLS certificates for a cluster that spans machines."""
    from tecluster.clusters.certificates import make_certificates

    make_certificates(folder, days)
    print(
        f"Wrote {folder}. Give it to the scheduler, the workers and the clients with --certificates. Whoever can read "
        "its key.pem can run code on the cluster.",
        file=sys.stderr,
    )


@app.command()
def doctor(
    scheduler: Scheduler = None,
    certificates: Certificates = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Also test and time the GPU, and write a text file for a bug report.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="With --report: use very small searches.")] = False,
) -> None:
    """Show versions, CPU and GPUs, and run a self-check on each worker."""
    if report is not None:
        _report_a_checkup(report.expanduser(), quick, scheduler, certificates)
        return
    if quick:
        raise InputError("--quick shortens the tests of a report. Add --report FILE, or leave --quick out.")

    from tecluster.clusters.doctor import diagnose
    from tecluster.views.text import diagnosis_text

    with interruptible(is_kept=False):
        diagnosis = diagnose(scheduler, certificates)
    print(diagnosis_text(diagnosis))
    if not diagnosis.is_healthy:
        raise typer.Exit(1)


def _report_a_checkup(path: Path, is_quick: bool, scheduler: str | None, certificates: str | None) -> None:
    from tecluster.checkup.report import summary, write_report
    from tecluster.checkup.steps import STEPS, Options

    options = Options(is_quick, scheduler, certificates)
    with interruptible(is_kept=False, note=f" {path} has the steps that were finished."):
        outcomes = write_report(path, STEPS, options, show=lambda row: print(row, flush=True))
    print(f"\n{summary(STEPS, outcomes)}")
    print(f"Wrote {path}. Attach it to your bug report.", file=sys.stderr)
    if any(outcome.is_failure for outcome in outcomes.values()):
        raise typer.Exit(1)
