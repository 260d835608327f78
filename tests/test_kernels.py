import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import judge

import myospec
from myospec import kernels
from myospec.algebra.polygons import SLOPE_X, signed_distances
from myospec.simulation import compiling
from myospec.simulation.compiling import compile_once


def test_the_first_compilation_leaves_no_kernel_out():
    compile_once()
    assert kernels.share_compiled() == 1


@pytest.fixture
def exercised(monkeypatch, tmp_path):
    """What an empty cache has had compiled, in order."""
    parts = []
    monkeypatch.setattr(kernels, "cache_folder", lambda: str(tmp_path))
    monkeypatch.setattr(compiling, "_exercised", lambda part, _: parts.append(part) or True)
    monkeypatch.setattr(compiling, "_started", lambda _: parts.append("the rest, in the background"))
    monkeypatch.setattr(compiling, "_compile", compiling._compile.__wrapped__)
    return parts


def test_only_a_run_that_needs_the_papers_kernels_waits_for_them(exercised):
    text = "state x in [-1, 1]\ninput u in [-1, 1]\ngoal g: reach x > 0.5\n"
    for _ in range(2):
        myospec.Controller(myospec.loads(text))
    assert exercised == ["engine", "the rest, in the background"]
    for _ in range(2):
        myospec.Controller(myospec.loads(text + "set recipe = zones"))
    assert exercised[2:] == ["paper"]


def test_a_live_run_waits_for_every_kernel(exercised):
    compile_once()
    assert exercised == ["engine", "the rest, in the background", "paper"]


@pytest.mark.end_to_end
def test_the_process_that_is_left_in_the_background_finishes_the_rest(monkeypatch, tmp_path):
    compile_once()
    cache = Path(kernels.cache_folder())
    copy = shutil.copytree(cache, tmp_path / cache.name, ignore=shutil.ignore_patterns("paper.done"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    started, start = [], compiling._started
    monkeypatch.setattr(compiling, "_started", lambda statements: started.append(start(statements)))
    compiling._finish_in_the_background()
    assert started[0].wait(timeout=120) == 0
    assert (copy / "paper.done").exists()


def test_a_polygons_distance_and_slope_are_shapelys():
    turns = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    corners = ((2 + np.sin(5 * turns)) * [np.cos(turns), np.sin(turns)]).T
    area, (x, y) = shapely.Polygon(corners), np.random.default_rng(0).uniform(-4, 4, (2, 500))

    def depth(x):
        return shapely.distance(area.boundary, shapely.points(x, y)) * (2 * shapely.contains_xy(area, x, y) - 1)

    assert np.allclose(signed_distances(x, y, corners.ravel(), 0), depth(x))
    assert np.allclose(signed_distances(x, y, corners.ravel(), SLOPE_X), (depth(x + 1e-7) - depth(x)) / 1e-7, atol=1e-4)


def test_a_long_run_has_the_robustness_that_numpy_finds():
    t = np.arange(300_000)
    r, g = np.random.default_rng(0).standard_normal((2, len(t)))
    found = judge("r < 0 or eventually[0, 3] g > 0", t, r=r, g=g).robustness_signal
    assert (found[:-3] == np.maximum(-r[:-3], np.lib.stride_tricks.sliding_window_view(g, 4).max(axis=1))).all()
