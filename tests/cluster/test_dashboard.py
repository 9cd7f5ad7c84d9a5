"""The page in a real browser."""

import re
from contextlib import closing

import pytest

import tecluster as tec
from tests.cluster.processes import DIRECT, ONE_TARGET
from tests.helpers import FIXED, coupled, make_study, wait_until

pytestmark = [pytest.mark.cluster, pytest.mark.xdist_group("standing cluster")]


@pytest.fixture
def browser(need):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = need("chromium")
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "disable-background-networking", "no-proxy-server"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(need("chromedriver"))) as driver:
        yield driver


def test_the_page_follows_a_job_to_its_end_and_shows_names_as_text(cluster, browser, tmp_path, command):
    def card(expression):
        return browser.execute_script(f"const card = document.querySelector('section'); return {expression}")

    cluster.ensure(1)
    (tmp_path / "<img src=x>.npy").touch()  # The cause of a failure offers this name in place of a misspelt one.
    recordings = {"<b>x</b>": coupled(10, 3), "02": coupled(10, 3, seed=1), "03": tmp_path / "<img src=y>.npy"}
    study = make_study(recordings, tmp_path / "<i>faces.zarr", windows=[(10, 25), (25, 40)], **FIXED)
    cluster.allow(0)
    job = study.submit(cluster.client, task_seconds=ONE_TARGET)
    assert job.status().dashboard == f"http://127.0.0.1:{cluster.http_port}/tecluster"
    browser.get(job.status().dashboard)
    browser.execute_script("window.wasNotReloaded = true")

    for n_more, shown in ((0, "0 of 2,952 (0%)"), (4, "1,236 of 2,952 (41%)"), (4, "2,472 of 2,952 (83%)")):
        cluster.allow(n_more)
        wait_until(lambda shown=shown: shown in card("card.innerText"))
    assert card("card.querySelector('progress').position") == pytest.approx(2472 / 2952)
    # The store shows finished chunks at once, and the speed only when the job next writes its status.
    wait_until(lambda: re.search(r"2,472 of .*\s+speed", command("status", study.store)[1]))
    (worker,) = cluster.client.nthreads()
    for text in (card("card.innerText"), command("status", study.store)[1], repr(job.status())):
        assert re.search(r"02\s+all\s+12 of 12\s+(done\s+)?100%\s+100%", text)
        assert re.search(r"<b>x</b>\s+all\s+4 of 12\s+(unfinished\s+)?67%\s+67%", text)
        assert re.search(r"speed\s+[\d,.]+ chunks a second\s+time left\s+about \d", text)
        assert re.search(rf"{worker}\s+CPU, 1 thread", text)
        assert all(fact in text for fact in ("<i>faces", "10 to 25 s", "There is no such file"))

    cluster.allow()
    wait_until(lambda: "2,952 of 2,952 (100%)" in card("card.innerText") and card("card.matches('.failed')"))
    assert "<img src=x>.npy" in card("card.innerText")
    assert card("[window.wasNotReloaded, document.querySelectorAll('b, i, img').length]") == [True, 0]
    fetched = card("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert set(fetched) == {f"{job.status().dashboard}/jobs"}
    assert browser.get_log("browser") == []


def test_dasks_own_menu_leads_to_the_page(cluster):
    cluster.ensure(1)
    with pytest.raises(tec.InputError, match="knows no job"):
        tec.attach("nothing", cluster.client)
    with closing(DIRECT.open(f"http://127.0.0.1:{cluster.http_port}/status", timeout=60)) as page:
        assert '<a href="tecluster">' in page.read().decode()
