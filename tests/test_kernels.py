import numpy as np
import shapely
from helpers import judge

from myospec import kernels
from myospec.algebra.polygons import SLOPE_X, signed_distances
from myospec.simulation.compiling import compile_once


def test_the_first_compilation_leaves_no_kernel_out():
    compile_once()
    assert kernels.share_compiled() == 1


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
