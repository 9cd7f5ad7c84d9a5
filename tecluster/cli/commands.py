"""The commands and their flags."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from tecluster.api.recordings import transfer_entropy
from tecluster.api.stores import open_result
from tecluster.api.study import Study
from tecluster.api.study_file import read_study_file
from tecluster.cli import demo as demonstration
from tecluster.jobs.doctor import diagnose
from tecluster.jobs.spec import label
from tecluster.jobs.status import read_status
from tecluster.jobs.store import Store
from tecluster.messages import InputError, counted, listing, notify
from tecluster.version import __version__
from tecluster.views import export as exports
from tecluster.views.links import links
from tecluster.views.text import diagnosis_text, link_table, status_table

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_STUDY_FILE = Path("study.toml")
_INTERRUPTED = 130

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="A study file.")]
StoreOrStudy = Annotated[Path, Argument(metavar="STORE", help="A store, or the study file that names it.")]
Csv = Annotated[bool, Option("--csv", help="Print every link as CSV, with all digits.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Discard whatever in the store does not fit this analysis.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to use instead of local threads.")]
Device = Annotated[str | None, Option(metavar="auto|cpu|cuda", help="Where to search.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Local threads. [default: all cores]")]
TaskSeconds = Annotated[float | None, Option(metavar="SECONDS", help="The size of a task. [default: automatic]")]


def _given(**options: Any) -> dict[str, Any]:
    """Flags that were left out keep the defaults of the API or the study file."""
    return {name: value for name, value in options.items() if value is not None}


def _items(texts: list[str] | None) -> list[str] | None:
    return [item.strip() for text in texts for item in text.split(",")] if texts else None


def _colon_pairs(flag: str, texts: list[str] | None, kind: type, example: str) -> list[tuple[Any, Any]] | None:
    pairs = []
    for item in _items(texts) or ():
        try:
            first, second = (kind(part.strip()) for part in item.split(":"))
        except ValueError:
            raise InputError(f"{flag} takes pairs such as {example}, but one is {item!r}.") from None
        pairs.append((first, second))
    return pairs or None


def _store(path: Path) -> Store:
    return Store.at(read_study_file(path.absolute()).store if path.suffix == ".toml" or path.is_file() else path)


@contextmanager
def _interruptible(is_kept: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted." + " Finished work is kept; the same command resumes." * is_kept, file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"tecluster {__version__}")
        raise typer.Exit


@app.callback()
def _tecluster(
    version: Annotated[bool, Option("--version", callback=_print_version, is_eager=True, help="Print it.")] = False,
) -> None:
    """Transfer entropy for MEG and EEG studies: which channels pass information to which, when, and at what delay."""


@app.command()
def demo(
    store: Annotated[Path | None, Option(help="Keep the results in this folder.")] = None,
    device: Device = None,
    n_jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Analyse simulated subjects, and compare with the true links."""
    with _interruptible(store is not None):
        result = demonstration.study().run(progress=not quiet, **_given(store=store, device=device, n_jobs=n_jobs))
    print(demonstration.comparison(links(result)))


@app.command()
def analyze(
    file: Annotated[Path, Argument(metavar="FILE", help="A .fif, .set, .mat or .npy file.")],
    delays: Annotated[str, Option(metavar="SECONDS", help="A:B for every sample, A:B:STEP, or a list A,B,C.")],
    windows: Annotated[
        list[str] | None, Option("--windows", "--window", metavar="START:STOP,...", help="In seconds.")
    ] = None,
    picks: Annotated[list[str] | None, Option(metavar="NAME,...", help="[default: the data channels]")] = None,
    pairs: Annotated[list[str] | None, Option(metavar="SOURCE:TARGET,...", help="[default: all]")] = None,
    target_dimension: Annotated[str | None, Option(metavar="N|auto", help="[default: auto]")] = None,
    target_tau: Annotated[str | None, Option(metavar="SAMPLES|auto", help="[default: auto]")] = None,
    source_dimension: Annotated[str | None, Option(metavar="N|auto", help="[default: 1]")] = None,
    source_tau: Annotated[str | None, Option(metavar="SAMPLES|auto", help="[default: auto]")] = None,
    max_dimension: Annotated[int | None, Option(metavar="N", help="The largest that auto tries. [default: 8]")] = None,
    common_dimension: Annotated[bool | None, Option("--common-dimension", help="The same for all channels.")] = None,
    noise: Annotated[str | None, Option(metavar="SD|auto", help="Added to break ties. [default: auto]")] = None,
    max_act: Annotated[int | None, Option(metavar="SAMPLES", help="Drop trials with a longer ACT.")] = None,
    n_trials: Annotated[int | None, Option(metavar="N", help="Use a seeded subset of the trials.")] = None,
    k: Annotated[int | None, Option("--k", "-k", metavar="N", help="Neighbours. [default: 4]")] = None,
    theiler: Annotated[str | None, Option(metavar="SAMPLES|auto", help="[default: auto]")] = None,
    zero_lag_control: Annotated[bool | None, Option(help="Condition on the source's present. [default: on]")] = None,
    n_surrogates: Annotated[int | None, Option(metavar="N", help="[default: 500]")] = None,
    surrogates: Annotated[str | None, Option(metavar="auto|trials|shift", help="[default: auto]")] = None,
    correction: Annotated[str | None, Option(metavar="max|fdr|bonferroni|none", help="[default: max]")] = None,
    alpha: Annotated[float | None, Option(metavar="P", help="[default: 0.05]")] = None,
    random_state: Annotated[int | None, Option(metavar="N", help="[default: 0]")] = None,
    sfreq: Annotated[float | None, Option(metavar="HZ", help="The sampling rate of an array.")] = None,
    tmin: Annotated[float | None, Option(metavar="SECONDS", help="The time of an array's first sample.")] = None,
    ch_names: Annotated[list[str] | None, Option(metavar="NAME,...", help="The channels of an array.")] = None,
    axes: Annotated[str | None, Option(metavar="ORDER", help="An array's axes. [default: trial,channel,time]")] = None,
    variable: Annotated[str | None, Option(metavar="NAME", help="Which structure of a .mat file.")] = None,
    store: Annotated[Path | None, Option(help="Keep the work in this folder, and resume from it.")] = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    device: Device = None,
    n_jobs: Jobs = None,
    task_seconds: TaskSeconds = None,
    csv: Csv = False,
    quiet: Quiet = False,
) -> None:
    """Analyse one recording, and print its links."""
    options = dict(locals())  # The flags carry the names of the API's keywords.
    for name in ("file", "scheduler", "csv", "quiet"):
        del options[name]
    options |= {
        "windows": _colon_pairs("--windows", windows, float, "0:0.15"),
        "pairs": _colon_pairs("--pairs", pairs, str, "Fz:Cz"),
        "picks": _items(picks),
        "ch_names": _items(ch_names),
    }
    with _interruptible(store is not None):
        table = links(transfer_entropy(file, client=scheduler, progress=not quiet, **_given(**options)))
    sys.stdout.write(exports.link_csv(table) if csv else link_table(table) + "\n")


@app.command()
def init(path: StudyFile = _STUDY_FILE) -> None:
    """Write a commented study file to start from."""
    template = resources.files("tecluster.cli").joinpath("study.toml").read_text(encoding="utf-8")
    path = path / _STUDY_FILE if path.is_dir() else path
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(template)
    except OSError as error:
        raise InputError(f"{path} was not written ({error.strerror}). Give another name.") from None
    print(f"Wrote {path}. Set its files and delays, then run: tecluster plan {path}", file=sys.stderr)


@app.command()
def plan(
    study: StudyFile = _STUDY_FILE,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    device: Device = None,
    n_jobs: Jobs = None,
    task_seconds: TaskSeconds = None,
    quiet: Quiet = False,
) -> None:
    """Check a study's recordings and size its work. Nothing is written."""
    options = _given(client=scheduler, device=device, n_jobs=n_jobs, task_seconds=task_seconds)
    with _interruptible(is_kept=False):
        sized = Study.from_file(study).plan(overwrite=overwrite, progress=not quiet, **options)
    print(sized)
    if sized.failures:
        raise InputError("A run would go on without the recordings named above. Mend them, or move them away.")


@app.command()
def run(
    study: StudyFile = _STUDY_FILE,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    device: Device = None,
    n_jobs: Jobs = None,
    task_seconds: TaskSeconds = None,
    csv: Csv = False,
    quiet: Quiet = False,
) -> None:
    """Run or resume a study, and print its significant links."""
    options = _given(client=scheduler, device=device, n_jobs=n_jobs, task_seconds=task_seconds)
    described = Study.from_file(study)
    with _interruptible(is_kept=True):
        result = described.run(overwrite=overwrite, progress=not quiet, **options)
    table = links(result)
    is_tested = table["p_value"].notna().any()
    shown = table[table["significant"]] if is_tested else table
    if csv:
        sys.stdout.write(exports.link_csv(table))
    elif len(shown):
        print(link_table(shown))
    found = f"{table['significant'].sum():,} significant" if is_tested else "not tested"
    print(f"{counted(len(table), 'link')}, {found}. The results are in {described.store}", file=sys.stderr)
    if result.attrs["failures"]:
        print(f"Error: not all recordings were finished.\n{result.attrs['failures']}", file=sys.stderr)
        raise typer.Exit(1)


@app.command()
def status(store: StoreOrStudy = _STUDY_FILE) -> None:
    """Show how far each recording in a store is, and why any failed."""
    found = read_status(_store(store))
    print(status_table(found))
    if any(recording.failure for recording in found.recordings):
        raise typer.Exit(1)


@app.command()
def export(
    store: StoreOrStudy,
    out: Annotated[Path, Argument(metavar="OUT", help="A .csv, .nc or .mat file.")],
    overwrite: Annotated[bool, Option("--overwrite", help="Replace OUT even if it is no earlier export.")] = False,
) -> None:
    """Write the link table as CSV, or all results as netCDF or .mat."""
    opened = _store(store)
    unfinished = [recording.identity for recording in read_status(opened).recordings if recording.state != "done"]
    exports.export(open_result(opened.path), out, overwrite=overwrite)
    if unfinished:
        notify(f"The export is incomplete. Not finished: {listing(map(label, unfinished))}.")
    print(f"Wrote {out}", file=sys.stderr)


@app.command()
def doctor(scheduler: Scheduler = None) -> None:
    """Show versions, CPU and GPUs, and run a self-check on each worker."""
    with _interruptible(is_kept=False):
        diagnosis = diagnose(scheduler)
    print(diagnosis_text(diagnosis))
    if not diagnosis.is_healthy:
        raise typer.Exit(1)
