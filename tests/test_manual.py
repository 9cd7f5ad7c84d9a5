"""The notebooks and the manual's Python run as they are written, and its links lead somewhere."""

import re

import matplotlib as mpl
import nbclient
import nbformat
import pytest
from distributed import LocalCluster
from matplotlib import pyplot

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = {"1-first-analysis": "first-analysis.html", "2-cluster": "overnight.zarr", "3-your-data": "faces.html"}


def snippets(page):
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_and_draws(name, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    assert {path.stem for path in (ROOT / "notebooks").glob("*.ipynb")} == set(NOTEBOOKS)
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in notebook.cells:
        if "tec.plot" in cell.source:
            assert sum("image/png" in output.get("data", ()) for output in cell.outputs) == 1
    assert (tmp_path / NOTEBOOKS[name]).exists()


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda page: page.name)
def test_the_python_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mpl.use("agg")
    code, names = "\n".join(snippets(page)), {}
    if "127.0.0.1:8786" in code:
        with LocalCluster(
            n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster:
            exec(code.replace("127.0.0.1:8786", cluster.scheduler_address), names)
            names.pop("job")
    else:
        exec(code, names)
    pyplot.close("all")
    assert "result" not in names or names["result"]["done"].any()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_its_file_and_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
