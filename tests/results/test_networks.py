import numpy as np
import pytest

import tecluster as tec
from tecluster.inference.delay_graph import tag_links
from tests import reference
from tests.helpers import FIXED, analyse, coupled, found_links, make_study, noise


@pytest.mark.parametrize("seed", range(10))
def test_tags_agree_with_listing_every_path(seed):
    random = np.random.default_rng(seed)
    for _ in range(12):
        n, tolerance = int(random.integers(2, 8)), int(random.integers(0, 3))
        delays = random.choice([1, 1, 2, 3, 5, 8, 11], (n, n)) * (random.random((n, n)) < random.uniform(0.2, 0.9))
        np.fill_diagonal(delays, 0)
        tags = tag_links(delays, tolerance, 10_000)
        paths = {
            (s, t): own
            for s, t in np.argwhere(delays).tolist()
            if (own := reference.other_paths(delays, s, t, tolerance))
        }
        assert (tags.cascades.keys(), tags.undecided) == (paths.keys(), [])
        assert all(path in paths[link] for link, path in tags.cascades.items())
        triangles = {tuple(path) for own in paths.values() for path in own if len(path) == 3}
        assert tags.drivers.keys() == {triangle[1:] for triangle in triangles}
        assert all((driver, *link) in triangles for link, driver in tags.drivers.items())


def test_a_search_that_reaches_its_limit_says_so_for_that_link():
    """Only walks with loops are long enough for 0 → 1."""
    delays = np.zeros((9, 9), int)
    delays[2:, 2:], delays[0, 2], delays[8, 1], delays[0, 1] = 1 - np.eye(7), 1, 1, 12
    assert tag_links(delays, 0, 20).undecided == [(0, 1)]
    assert tag_links(delays, 0, 10_000) == ({}, {}, [])


@pytest.mark.slow
def test_every_link_of_a_large_dense_network_is_decided():
    random = np.random.default_rng(0)
    delays = random.integers(1, 40, (300, 300)) * (random.random((300, 300)) < 0.5) * ~np.eye(300, dtype=bool)
    tags = tag_links(delays, 0, 10_000)
    assert not tags.undecided
    assert max(map(len, tags.cascades.values())) > 3
    for (source, target), path in tags.cascades.items():
        assert len(set(path)) == len(path) > 2
        assert delays[path[:-1], path[1:]].sum() == delays[source, target]


@pytest.mark.parametrize(
    ("second", "indirect", "tag", "condition", "note"),
    [
        (("B", 4), ("A", "C"), "cascade", {"B": 4}, "possible cascade: A → B → C"),
        (("A", 7), ("B", "C"), "common_drive", {"A": 7}, "possible common drive by A"),
    ],
)
def test_an_indirect_link_is_found_and_tagged_and_disappears_under_its_condition(
    second, indirect, tag, condition, note
):
    data, (driver, delay) = noise(20, 3, 60), second
    data[:, 1, 3:] += 1.2 * data[:, 0, :-3]
    data[:, 2, delay:] += 1.2 * data[:, "AB".index(driver), :-delay]
    settings = {"delays": range(2, 9), "ch_names": list("ABC"), "n_surrogates": 199, "alpha": 0.005, **FIXED}
    settings["n_reversals"] = 0  # They would only cost time: an indirect link has a real delay, and passes that test.
    pairwise = analyse(data, **settings)
    tagged, true = tec.tag_indirect(pairwise, tolerance=0), {("A", "B"), (driver, "C")}
    assert found_links(tagged) == true | {indirect}
    assert tec.links(tagged).set_index(["source", "target"]).loc[indirect, [tag, "note"]].tolist() == [True, note]
    assert tagged[list(pairwise.data_vars)].equals(pairwise)
    assert found_links(analyse(data, condition_on=condition, **settings)) == true


def test_tags_take_studies_selections_and_seconds():
    data = coupled(12, 3, 50)
    data[:, 2, 3:] += 1.5 * data[:, 1, :-3]
    result = make_study({"1": data, "2": noise(12)}, delays=range(1, 7), **FIXED).run(progress=False)
    tagged = tec.tag_indirect(result.transpose("target", ...), 0)
    assert tec.links(tagged).query("cascade")[["subject", "cascade_path"]].values.tolist() == [["1", "0 → 1 → 2"]]
    assert tec.tag_indirect(result.sel(source=["1", "0"], target=["2", "1"]))["cascade"].sum() == 1
    assert tec.tag_indirect(result.sel(source=["0", "2"]))["cascade"].sum() == 0
    assert len(tec.links(tagged.where(tagged["cascade"]))) == 1
    with pytest.raises(tec.InputError, match="Give seconds"):
        tec.tag_indirect(result, 30)


def test_net_te_clips_negative_estimates_and_has_no_value_without_transfer():
    result = analyse(noise(10, 3), n_surrogates=0, **FIXED)
    result["te_peak"][0] = [[np.nan, 0.3, -0.01], [0.1, np.nan, 0.2], [-0.02, -0.1, np.nan]]
    np.testing.assert_allclose(tec.net_te(result)[0], [[np.nan, 0.5, np.nan], [-0.5, np.nan, 1], [np.nan, -1, np.nan]])
    assert tec.net_te(result.sel(target=["2", "1", "0"])).sel(source="0", target="1") == pytest.approx(0.5)
