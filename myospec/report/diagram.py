"""Draws the stage graph, in layers by distance from the start. It needs no Graphviz."""

import itertools
import textwrap
from collections.abc import Sequence

import networkx as nx
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from myospec.language.model import CheckedSpec
from myospec.report.figures import new_figure
from myospec.report.graphs import labelled_graph, node_lines
from myospec.report.scene import LINE, PLAIN

_LAYERS_IN_A_ROW = 6  # a long sequence winds back and forth
_CELL = 1.6  # inches from one stage to the next in a layer
_ASPECT = 2.0  # the layers' spacing, in those
_WRAP = 26
_MOST_LABELLED_EDGES = 40
_MOST_DRAWN = 150


def _layout(graph: "nx.DiGraph") -> dict[int, tuple[float, float]]:
    places = dict[int, tuple[float, float]]()
    top = 0.0
    left = 0
    for start in (number for number, initial in graph.nodes(data="initial") if initial):
        layers = list(nx.bfs_layers(graph, start))
        if left and left + len(layers) > _LAYERS_IN_A_ROW:
            top, left = max(-y for _, y in places.values()) + 1, 0
        for row in range(0, len(layers), _LAYERS_IN_A_ROW):
            group = layers[row : row + _LAYERS_IN_A_ROW]
            height = max(map(len, group))
            top = max(-y for _, y in places.values()) + 1 if row else top
            for column, layer in enumerate(group):
                x = _LAYERS_IN_A_ROW - 1 - column if row // _LAYERS_IN_A_ROW % 2 else left + column
                places |= {node: (float(x), -(top + k + (height - len(layer)) / 2)) for k, node in enumerate(layer)}
        left += len(layers)
    return places


def _label(number: int, node: dict[str, object], shared: set[str]) -> str:
    lines = [line for line in node_lines(number, node) if line not in shared]
    return "\n".join(textwrap.fill(line, _WRAP, max_lines=2, placeholder=" …") for line in lines[:4])


def plot_graph(spec: CheckedSpec, route: Sequence[int] = (), *, on_screen: bool = False) -> Figure:
    """`route` is the stages that a run went through, which are picked out."""
    graph = labelled_graph(spec)
    route = () if graph.graph["factored"] else route
    hidden = max(len(graph) - _MOST_DRAWN, 0)
    graph = graph.subgraph(range(_MOST_DRAWN))
    places, taken = _layout(graph), set(itertools.pairwise(route))
    details = [set(node_lines(*each)[2:]) for each in graph.nodes(data=True)]
    everywhere = set.intersection(*details) if len(graph) > 1 else set()
    width, height = (max(abs(place[axis]) for place in places.values()) + 1 for axis in (0, 1))
    figure = new_figure((max(_CELL * _ASPECT * width, 5), _CELL * height + 0.9), on_screen=on_screen)
    ax = figure.add_subplot(xlim=(-0.5, width - 0.5), ylim=(0.5 - height, 0.5))
    ax.set_axis_off()
    boxes = {}
    for number, node in graph.nodes(data=True):
        style = {"boxstyle": "round,pad=0.5", "facecolor": "#e3f4e9" if node["final"] else "#f4f6f9"}
        style |= {"edgecolor": LINE if number in route else PLAIN, "linewidth": 2.2 if number in route else 1}  # type: ignore[dict-item]
        boxes[number] = ax.text(
            *places[number],
            _label(number, node, everywhere),
            ha="center",
            va="center",
            fontsize=8.5,
            bbox=style,
        )
    for start, end, when in graph.edges(data="when"):
        (x0, y0), (x1, y1) = places[start], places[end]
        bend = 0.22 if graph.has_edge(end, start) or abs(x1 - x0) > 1 or (x0 == x1 and abs(y1 - y0) > 1) else 0.0
        colour = LINE if (start, end) in taken else PLAIN
        arrow = FancyArrowPatch(
            places[start],
            places[end],
            patchA=boxes[start].get_bbox_patch(),
            patchB=boxes[end].get_bbox_patch(),
            arrowstyle="-|>",
            mutation_scale=13,
            connectionstyle=f"arc3,rad={bend}",
            color=colour,
            linewidth=2.2 if colour == LINE else 0.9,
            zorder=4,
        )
        ax.add_artist(arrow).set_in_layout(False)
        if graph.number_of_edges() <= _MOST_LABELLED_EDGES or (start, end) in taken:
            s = 0.5 if y0 == y1 else 0.4  # off the middle, where edges cross
            bulge = 2 * s * (1 - s) * bend
            middle = (
                x0 + s * (x1 - x0) + bulge * (y1 - y0) / _ASPECT,
                y0 + s * (y1 - y0) - bulge * (x1 - x0) * _ASPECT,
            )
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            text = textwrap.fill(when, 14, max_lines=3, placeholder=" …")
            ax.text(*middle, text, ha="center", va="center", fontsize=7.5, bbox=backing, zorder=5)
    notes = ["throughout: " + "; ".join(sorted(everywhere))] * bool(everywhere)
    notes += ["too many stages to show whole: these factors run side by side"] * graph.graph["factored"]
    notes += [f"{hidden} more stages are not drawn"] * bool(hidden)
    ax.set_title(
        "\n".join(textwrap.shorten(line, 40 * int(width) + 20) for line in [spec.source.name, *notes]),
        fontsize=9,
        parse_math=False,
    )
    return figure
