"""The commands that work on finished results."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from tecluster.cli.shared import STUDY_FILE, StoreOrStudy, TagIndirect, app, is_study_file, tagged
from tecluster.messages import InputError, counted, listing, notify

if TYPE_CHECKING:
    import xarray as xr

    from tecluster.measures.base import Identity
    from tecluster.store.metadata import Store

Replace = Annotated[bool, Option("--overwrite", help="Replace OUT even if tecluster did not write it.")]


def _with_gap(result: "xr.Dataset", text: str) -> "xr.Dataset":
    """A report repeats such a notice above its findings."""
    notify(text)
    return result.assign_attrs(gaps=f"{result.attrs.get('gaps', '')}{text}\n")


def _listed_recordings(study_file: str, states: "Mapping[Identity, str]") -> "set[Identity]":
    """Those that the study's files make now. There are none if its results were copied without its data."""
    from tecluster.api.study import Study

    try:
        sources = Study.from_file(study_file)._sources()
    except InputError:
        return set()
    # A contrast that has lost a file since it was finished has left. Otherwise it is named as a failure.
    return {source.identity for source in sources if source.is_whole or states.get(source.identity) == "failed"}


def _opened(
    argument: str, what: str, *, only_listed: bool = True
) -> "tuple[xr.Dataset, Store, list[tuple[str, dict[str, Any]]]]":
    """The result, its store, and the group tests that its study file lists."""
    from tecluster.api.study_file import read_study_file
    from tecluster.monitoring.scratch import read_status
    from tecluster.store.cube import open_cube
    from tecluster.store.labels import label, natural_order
    from tecluster.store.metadata import Store

    def names(identities: "Iterable[Identity]") -> str:
        return listing(map(label, sorted(identities, key=lambda identity: natural_order(*identity))))

    study = read_study_file(Path(argument).absolute()) if is_study_file(argument) else None
    store = Store.at(study.store if study else argument)
    states = {recording.identity: recording.state for recording in read_status(store).recordings}
    manifest = store.existing_manifest()
    gaps = []
    listed = set(states)
    if study and only_listed:
        if found := _listed_recordings(argument, states):
            listed = found
        else:
            gaps.append(f"The recordings of {argument} cannot be listed, so those of its last run are used.")
        if unlisted := {*states, *manifest.departed} - listed:
            gaps.append(f"Left out, because the study no longer lists them: {names(unlisted)}.")
    elif only_listed and manifest.departed:
        gaps.append(
            f"Included, although the study no longer lists them: {names(manifest.departed)}. Give the study file to "
            "leave them out."
        )
    if unfinished := [identity for identity in listed if states.get(identity) != "done"]:
        gaps.append(f"The {what} is incomplete. Not finished: {names(unfinished)}.")
    result = open_cube(store, only=listed if study and only_listed else None)
    for text in gaps:
        result = _with_gap(result, text)
    if study and manifest.completing(study.measure) != manifest.stored_measure():
        text = f"These results are for other settings than {argument} now has. Run it again."
        result = _with_gap(result, text)
    return result, store, study.group_tests if study else []


@app.command()
def export(
    store: StoreOrStudy,
    out: Annotated[Path, Argument(metavar="OUT", help="A .csv, .nc or .mat file.")],
    tag_indirect: TagIndirect = None,
    overwrite: Replace = False,
) -> None:
    """Write the link table as CSV, or all results as netCDF or .mat."""
    from tecluster.views import export as exports

    result, _, _ = _opened(store, "export", only_listed=False)
    exports.export(tagged(result, tag_indirect), out, overwrite=overwrite)
    print(f"Wrote {out}", file=sys.stderr)


@app.command()
def report(
    store: StoreOrStudy = str(STUDY_FILE),
    out: Annotated[Path | None, Argument(metavar="[OUT]", help="An .html file. [default: the study's name]")] = None,
    tag_indirect: TagIndirect = None,
    overwrite: Replace = False,
) -> None:
    """Write findings, figures, links, checks and methods as one HTML file."""
    print(f"Wrote {write_report(store, out, tag_indirect, overwrite=overwrite)}", file=sys.stderr)


def write_report(store: str, out: Path | None, tag_indirect: float | None, *, overwrite: bool = False) -> Path:
    from tecluster.results.group_tests import GROUP_TESTS
    from tecluster.views.report import report as write

    result, opened, listed = _opened(store, "report")
    result = tagged(result, tag_indirect)
    out, tests = out or Path(f"{opened.stem}.html"), []
    for name, options in listed:
        try:
            tests.append(GROUP_TESTS[name].run(result, **options))
        except InputError as error:
            result = _with_gap(result, f"The group test {name} is left out. {error}")
    return write(result, out, group=tests or None, title=opened.existing_manifest().name, overwrite=overwrite)


@app.command()
def group(
    store: StoreOrStudy = str(STUDY_FILE),
    csv: Annotated[bool, Option("--csv", help="Print every test as CSV, with all digits.")] = False,
) -> None:
    """Run the study file's group tests, or else the default one, and print what is significant, the robust first."""
    import pandas as pd

    from tecluster.results.group_tests import GROUP_TESTS, default_test
    from tecluster.views import export as exports
    from tecluster.views.links import links
    from tecluster.views.text import link_table, printable, tally

    result, _, listed = _opened(store, "study")
    tests = [GROUP_TESTS[name].run(result, **options) for name, options in listed or [(default_test(result), {})]]
    tables = [
        (": ".join(filter(None, (test.attrs["measure"], test.attrs.get("title")))), links(test)) for test in tests
    ]
    if csv:
        sys.stdout.write(exports.link_csv(pd.concat([table.assign(test=name) for name, table in tables])))
        return
    for name, table in tables:
        print(f"{printable(name)}\n{counted(len(table), 'test')}, {tally(table)}")
        print(link_table(table[table["significant"]]) + "\n" if table["significant"].any() else "")
