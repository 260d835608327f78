"""Pictures of a run and of a sweep."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from myospec.errors import InputError
from myospec.report import scene, tables
from myospec.report.figures import new_figure
from myospec.traces.run import Run

if TYPE_CHECKING:
    from myospec.sweeps.summary import Sweep

_MOST_IN_A_COLUMN = 9
_MOST_EVENTS = 12


def _draw_panel(ax: Axes, panel: scene.Panel) -> None:
    for band in panel.bands:
        ax.axhspan(band.low, band.high, color=band.colour, alpha=0.2, linewidth=0)
    if panel.is_input:
        ax.step(panel.times, panel.values, where="post", color="#444444", linewidth=0.7)
    else:
        ax.plot(panel.times, panel.values, color=scene.LINE, linewidth=1.2)
    for edge in panel.edges:
        ax.plot(edge.x, edge.y, color=edge.colour, linewidth=0.8, linestyle="--")
    ax.set_ylim(*panel.limits)
    ax.set_ylabel(panel.label, rotation=0, ha="right", va="center")
    ax.grid(alpha=0.25)


def _draw_timeline(ax: Axes, run: Run) -> None:
    spans, length = scene.stage_spans(run), run.times[-1] - run.times[0]
    colours = [colormaps["Set3"](stage % 12) for _, _, stage in spans]
    ax.broken_barh([(start, end - start) for start, end, _ in spans], (0, 1), facecolors=colours)
    for start, end, stage in spans:
        if end - start > length / 40:
            ax.text((start + end) / 2, 0.5, str(stage), ha="center", va="center", fontsize=9)
    ax.set(ylim=(0, 1), yticks=[])
    ax.set_ylabel("stage", rotation=0, ha="right", va="center")


def _draw_events(axes: Sequence[Axes], run: Run) -> None:
    events = [event for event in run.events if event.kind in scene.EVENT_COLOURS][:_MOST_EVENTS]
    for event in events:
        for ax in axes:
            label = f"{event.time:.4g} s: {event.message.replace('`', '')[:90]}" if ax is axes[0] else None
            ax.axvline(event.time, color=scene.EVENT_COLOURS[event.kind], linestyle="--", linewidth=1, label=label)


def _draw_map(ax: Axes, chart: scene.Map) -> None:
    for area in chart.areas:
        outline = Path.make_compound_path(*(Path(line, closed=True) for line in area.outlines))
        ax.add_patch(PathPatch(outline, facecolor=(area.colour, 0.3 * area.is_filled), edgecolor=area.colour))
        if area.is_filled:
            ax.annotate(area.name, area.label_at, ha="center", va="center", fontsize=9, zorder=5)
        else:
            x, y = max(area.outlines[0].tolist(), key=sum)  # its top right corner
            ax.annotate(area.name, (x, y), ha="right", va="bottom", fontsize=9, zorder=5)
    for track in chart.tracks:
        ax.plot(track.x, track.y, color=track.colour, linewidth=1, linestyle="--", marker="o", markevery=[0])
    x, y = chart.path[:, scene.thinned(*chart.path)]
    ax.plot(x, y, color=scene.LINE, linewidth=1.4)
    ax.plot(x[0], y[0], "o", x[-1], y[-1], "s", color=scene.LINE, markersize=6)
    ax.set(xlim=chart.extent[0], ylim=chart.extent[1], xlabel=chart.names[0], ylabel=chart.names[1])
    ax.set_aspect("equal" if chart.is_square else "auto")


def plot_run(run: Run, ax: Axes | Sequence[Axes] | None, *, on_screen: bool) -> Figure:
    panels, chart = scene.panels(run), scene.map_of(run)
    if ax is not None:
        return _plot_on(run, panels, chart, list(np.ravel(np.array(ax, object))))
    columns = math.ceil(len(panels) / _MOST_IN_A_COLUMN) or 1
    rows = math.ceil(len(panels) / columns)
    width = 6.5 * columns + 2 + (4.5 if chart else 0)
    height = max(1.5 + 0.95 * rows, 6.0 if chart else 0)
    figure = new_figure((width, height), on_screen=on_screen)
    grid = figure.add_gridspec(rows + 1, columns + bool(chart), height_ratios=[1] * rows + [0.35])
    axes: list[Axes] = []
    for column in range(columns):
        for row, panel in [*enumerate(panels[column * rows : (column + 1) * rows]), (rows, None)]:
            axes.append(figure.add_subplot(grid[row, column], sharex=axes[0] if axes else None))
            if panel:
                _draw_panel(axes[-1], panel)
                axes[-1].tick_params(labelbottom=False)
        _draw_timeline(axes[-1], run)
        axes[-1].set_xlabel("time [s]")
    axes[0].set_xlim(run.times[0], run.times[-1] if len(run.times) > 1 else run.times[0] + 1)
    _draw_events(axes, run)
    if axes[0].get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower left", frameon=False, fontsize=9)
    if chart:
        _draw_map(figure.add_subplot(grid[:, columns]), chart)
    figure.suptitle(f"{run.title}: {tables.outcome(run)[:100]}", parse_math=False)
    figure.align_ylabels(axes)
    return figure


def _plot_on(run: Run, panels: list[scene.Panel], chart: scene.Map | None, axes: list[Axes]) -> Figure:
    """One axes takes the map, or else the first signal with a target; several take the panels in order."""
    if len(axes) == 1 and chart:
        _draw_map(axes[0], chart)
    elif 1 <= len(axes) <= len(panels):
        if len(axes) == 1:
            panels = sorted(panels, key=lambda panel: all(band.colour != scene.TARGET for band in panel.bands))
        for ax, panel in zip(axes, panels, strict=False):
            _draw_panel(ax, panel)
        _draw_events(axes, run)
    else:
        raise InputError(f"there are {len(panels)} signals to draw, but {len(axes)} axes")
    figure = axes[0].figure
    return figure if isinstance(figure, Figure) else figure.figure


def plot_sweep(sweep: "Sweep", *, on_screen: bool) -> Figure:
    """For each goal: how long it took, and its robustness against each thing varied."""
    goals = [goal.name for goal in sweep.spec.goals]
    across = [f"vary.{name}" for name in sweep.design.names[:4]] or ["seed"]
    summary = sweep.as_json()
    figure = new_figure((3.2 * (1 + len(across)) + 0.5, 2.3 * len(goals) + 0.6), on_screen=on_screen)
    grid = figure.subplots(max(len(goals), 1), 1 + len(across), squeeze=False)
    for goal, (first, *others) in zip(goals, grid, strict=False):
        times = [row[f"{goal}.time"] for row in sweep.rows if row[f"{goal}.met"] and row[f"{goal}.time"] is not None]
        first.hist(times, bins=25, color=scene.TARGET)
        first.set(
            title=f"{goal}: {summary['goals'][goal]['rate']:.1%} met",
            xlabel="time when met [s]",
            ylabel="runs",
        )
        rows = [row for row in sweep.rows if row[f"{goal}.robustness"] is not None]
        for ax, column in zip(others, across, strict=True):
            colours = [scene.TARGET if row[f"{goal}.met"] else scene.FORBIDDEN for row in rows]
            ax.scatter([row[column] for row in rows], [row[f"{goal}.robustness"] for row in rows], c=colours, s=8)
            ax.set(xlabel=column.removeprefix("vary."), ylabel="robustness")
    figure.suptitle(f"{sweep.spec.source.name} on {sweep.plant_name[:60]}: {len(sweep.rows)} runs", parse_math=False)
    return figure
