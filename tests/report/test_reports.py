import os
import re
import shutil
import subprocess

import numpy as np
import pygments.lexers
import pytest
from helpers import SPECS
from matplotlib import pyplot
from pygments.token import Error

import myospec
from myospec.report.scene import thinned

HOSTILE = "# </script><script>document.title = 'broken'</script><img src=x onerror=\"document.title = 'broken'\">\n"
MOVE_THE_SLIDER = """<script>window.addEventListener("load", () => setTimeout(() => {
  slider.value = slider.max; slider.dispatchEvent(new Event("input"));
  document.body.dataset.marker = document.getElementById("map").data.at(-1).x[0];
  document.body.dataset.requests = performance.getEntriesByType("resource").length;
}, 0));</script>"""


@pytest.fixture(scope="module")
def tour():
    text = HOSTILE + (SPECS / "tour_puck.myo").read_text(encoding="utf-8")
    return myospec.simulate(myospec.loads(text), "puck")


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_a_plot_has_the_signals_the_stages_and_the_named_regions(tour, tmp_path, suffix, start):
    figure = tour.plot(tmp_path / f"run.{suffix}")
    assert (tmp_path / f"run.{suffix}").read_bytes().startswith(start)
    assert [ax.get_ylabel() for ax in figure.axes] == ["x", "y", "vx", "vy", "ax", "ay", "stage", "y"]
    assert {text.get_text() for text in figure.axes[-1].texts} == {"rock", "a", "b", "c"}


def test_a_plot_on_given_axes_shows_the_targets_band():
    figure, ax = pyplot.subplots()
    assert myospec.simulate(SPECS / "b747.myo", "b747_theta").plot(ax=ax) is figure
    assert ax.get_ylabel() == "h"
    assert (900, 200) in [(band.get_y(), band.get_height()) for band in ax.patches]
    pyplot.close(figure)


def test_thinning_keeps_every_peak():
    values = np.zeros(1_000_003)
    values[[12_345, 999_999]], values[500_001] = 1, -1
    kept = thinned(values)
    assert len(kept) < 4000 and {0, 12_345, 500_001, 999_999, 1_000_002} <= set(kept)


def test_notebooks_get_a_graph_and_a_table(tour):
    assert "reach b" in myospec.load(SPECS / "tour_puck.myo")._repr_svg_()
    assert re.search("<td[^>]*>satisfied</td>", tour._repr_html_())


def test_the_lexer_is_registered_and_reads_every_example():
    lexer = pygments.lexers.get_lexer_for_filename("a.myo")
    tokens = [token for path in SPECS.rglob("*.myo") for token in lexer.get_tokens(path.read_text(encoding="utf-8"))]
    assert ("Token.Operator.Word", "eventually") in {(str(kind), text) for kind, text in tokens}
    assert not [text for kind, text in tokens if kind is Error]


@pytest.mark.end_to_end
def test_the_page_works_offline_in_a_browser_and_keeps_the_spec_as_text(tour, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None and not os.environ.get("MYOSPEC_REQUIRE_EXTRAS"):
        pytest.skip("needs Chromium")
    page = tmp_path / "run.html"
    tour.report(page)
    page.write_text(page.read_text(encoding="utf-8") + MOVE_THE_SLIDER, encoding="utf-8")
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        "--headless",
        *quiet,
        *as_root,
        f"--user-data-dir={tmp_path}",
        "--virtual-time-budget=9000",
        "--dump-dom",
    ]
    dom = subprocess.run([*command, page.as_uri()], capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>&lt;spec&gt; on puck</title>" in dom and "&lt;img src=x" in dom
    assert float(re.search('data-marker="(.*?)"', dom)[1]) == tour.states["x", -1]
    assert 'data-requests="0"' in dom and "30 s, stage 3</output>" in dom
    assert dom.count("plotly-graph-div js-plotly-plot") == 3
