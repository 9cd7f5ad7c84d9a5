"""The cluster test and the network-based statistic."""

import itertools

import mne
import networkx
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, stats

import tecluster as tec
from tecluster.views.group_methods import group_methods_text

AB = {"conditions": ("a", "b")}


def study(differences, names="WXYZ"):
    """A PDC study in which condition a exceeds b by these, shaped (subject, window, source, target, frequency)."""
    pdc = xr.DataArray(
        np.stack([differences, np.zeros_like(differences)], axis=1),
        dims=("subject", "condition", "window", "source", "target", "frequency"),
    )
    n_subjects, n_windows, n_channels, _, n_frequencies = differences.shape
    peak = pdc.isel(frequency=0)
    variables = dict.fromkeys(("pdc_peak", "peak_frequency", "p_value", "p_corrected"), peak)
    is_link = xr.DataArray(~np.eye(n_channels, dtype=bool), dims=("source", "target"))
    coords = {
        "subject": [str(subject) for subject in range(n_subjects)],
        "condition": ["a", "b"],
        "window": range(n_windows),
        "window_start": ("window", np.arange(n_windows) / 10),
        "window_stop": ("window", np.arange(n_windows) / 10 + 0.2),
        "source": list(names[:n_channels]),
        "target": list(names[:n_channels]),
        "frequency": 2.0 * np.arange(n_frequencies),
    }
    return xr.Dataset(variables | {"pdc": pdc, "significant": peak > 9, "done": peak.notnull() & is_link}, coords)


def smooth(shape, seed=0):
    return ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 0.7, axes=(1, 4))


@pytest.mark.parametrize("tail", [0, 1, -1])
def test_clusters_over_windows_and_frequencies_are_those_of_mne(tail):
    differences = smooth((8, 9, 2, 2, 6))
    differences[:, 1:4, 0, 1, 1:3] += 0.6
    differences[:, 4:8, 0, 1, 2:5] -= 0.5
    link = study(differences).sel(source="W", target="X")
    test = tec.group.compare(link, **AB, variable="pdc", correction="cluster", tail=tail)

    threshold = stats.t.isf(0.05 if tail else 0.025, 7) * (tail or 1)
    t, masks, p_values, _ = mne.stats.permutation_cluster_1samp_test(
        differences[:, :, 0, 1], threshold, n_permutations=9999, tail=tail, out_type="mask", verbose="error"
    )
    np.testing.assert_allclose(test["t"], t)
    assert len(masks) == test["cluster"].max() > 1 - abs(tail)
    assert test["significant"].any()
    for mask, p_value in zip(masks, p_values, strict=True):
        np.testing.assert_array_equal(test["cluster"] == test["cluster"].values[mask][0], mask)
        np.testing.assert_allclose(test["cluster_mass"].values[mask], t[mask].sum())
        # With one tail, MNE lists the data's own signs in place of their opposite.
        np.testing.assert_allclose(test["p_corrected"].values[mask], p_value, atol=abs(tail) / 2**8)
    assert (test["p_corrected"].values[test["cluster"] == 0] == 1).all()


def test_the_network_based_statistic_equals_a_listing_of_all_flips():
    differences = np.random.default_rng(1).standard_normal((7, 2, 6, 6, 1))
    for source, target, effect in [(0, 1, 2), (2, 1, 2), (2, 3, 2), (3, 4, -2), (4, 5, 2.5)]:
        differences[:, 0, source, target] += effect
    result = study(differences, "ABCDEF").isel(target=[5, 3, 1, 2, 4, 0])
    test = tec.group.compare(result, **AB, variable="pdc_peak", correction="nbs", cluster_alpha=0.02)

    def components(signs):
        t = stats.ttest_1samp(differences[..., 0] * np.reshape(signs, (-1, 1, 1, 1)), 0).statistic * (1 - np.eye(6))
        for window, sign in itertools.product((0, 1), (1, -1)):
            graph = networkx.DiGraph(np.where(sign * t[window] > stats.t.isf(0.01, 6), t[window], 0))
            for nodes in networkx.weakly_connected_components(graph):
                if len(nodes) > 1:
                    yield graph.subgraph(nodes).size("weight")

    largest = [max(map(abs, components(signs)), default=0) for signs in itertools.product((1, -1), repeat=7)]
    masses = sorted(components(np.ones(7)), key=abs, reverse=True)
    table = tec.group.clusters(test)
    np.testing.assert_allclose(table["mass"], masses)
    np.testing.assert_allclose(table["p_corrected"], [np.mean(np.array(largest) > abs(m) - 1e-9) for m in masses])
    assert {"A → B", "C → B", "C → D"} <= set(table["members"][0].split(", "))
    assert "network-based statistic" in group_methods_text(test)


def test_a_weak_lasting_effect_is_found_by_its_cluster_in_any_order_of_the_windows():
    differences = np.random.default_rng(0).standard_normal((14, 20, 3, 3, 1))
    differences[:, 5:15, 2, 0] += 1 - differences[:, 5:15, 2, 0].mean(axis=0)
    options = AB | {"variable": "pdc_peak", "n_permutations": 499}
    result = study(differences)
    test = tec.group.compare(result, correction="cluster", **options)
    (row,) = tec.group.clusters(test).query("significant").to_dict("records")
    assert (row["members"], row["cluster"]) == ("Y → W", 1)
    assert row["start"] <= 0.5 < 1.6 <= row["stop"] + 1e-9
    assert row["n_found"] == row["size"] > tec.group.compare(result, **options)["significant"].sum()

    mixed_up = result.isel(window=np.random.default_rng(0).permutation(20)).assign_coords(window=range(20))
    again = tec.group.clusters(tec.group.compare(mixed_up, correction="cluster", **options))
    np.testing.assert_allclose(again[["mass", "p_corrected"]], tec.group.clusters(test)[["mass", "p_corrected"]])
    text = group_methods_text(test)
    assert "499 random permutations" in text
    assert "joined adjacent windows with a parametric p below 0.05" in text


def test_each_effect_of_an_anova_has_its_own_clusters():
    differences = np.random.default_rng(0).standard_normal((12, 6, 2, 2, 1))
    differences[:, 1:4, 0, 1] += 3
    groups = {"first": list(range(6)), "second": list(range(6, 12))}
    options = {"factors": ("group", "condition"), "groups": groups, "variable": "pdc_peak", "n_permutations": 499}
    result = study(differences)
    result["pdc_peak"] = result["pdc_peak"] + xr.DataArray(np.arange(12) % 6, dims="subject")
    table = tec.group.clusters(tec.group.anova(result, correction="cluster", **options)).query("significant")
    assert table[["effect", "members"]].values.tolist() == [["condition", "W → X"]]
    assert table["size"].item() >= 3


def test_a_test_without_clusters_gives_an_empty_table():
    result = study(np.zeros((6, 3, 2, 2, 1)))
    assert not len(tec.group.clusters(tec.group.compare(result, **AB, variable="pdc_peak", correction="cluster")))


@pytest.mark.parametrize(
    ("selection", "correction", "message"),
    [({"window": 0}, "cluster", "keeps no series"), ({"source": 0, "target": 1}, "nbs", "has no network")],
)
def test_a_correction_without_neighbours_is_refused(selection, correction, message):
    result = study(smooth((6, 3, 2, 2, 1))).isel(selection)
    with pytest.raises(tec.InputError, match=message):
        tec.group.compare(result, **AB, variable="pdc_peak", correction=correction)
    with pytest.raises(tec.InputError, match="needs the result of a group test with correction"):
        tec.group.clusters(tec.group.compare(result, **AB, variable="pdc_peak"))


def test_a_cluster_does_not_reach_across_windows_that_are_left_out():
    result = study(np.random.default_rng(0).standard_normal((8, 8, 2, 2, 1)) + 5).drop_sel(window=[2, 3, 4])
    test = tec.group.compare(result.sel(source=["W"]), **AB, variable="pdc_peak", correction="cluster")
    assert sorted(tec.group.clusters(test)["size"]) == [2, 3]


def test_a_network_of_directions_does_not_depend_on_the_order_of_the_channels():
    differences = np.random.default_rng(0).standard_normal((10, 1, 5, 5, 1))
    differences[:, :, 0] += 3
    result, tables = study(differences, "ABCDE").sel(condition="a"), []
    for order in ("ABCDE", "BCADE"):
        ordered = result.sel(source=list(order), target=list(order))
        test = tec.group.anova(ordered, factors="direction", variable="pdc_peak", correction="nbs")
        tables.append(tec.group.clusters(test)[["size", "mass", "p_corrected"]])
    np.testing.assert_allclose(*tables)
    assert tables[0]["size"][0] >= 4
