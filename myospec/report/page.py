"""One self-contained HTML page about a run or a sweep. It loads nothing from anywhere."""

import html
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go
import plotly.io
import plotly.offline
import pygments
from plotly.subplots import make_subplots
from pygments.formatters import HtmlFormatter

from myospec.language.model import CheckedSpec
from myospec.logic.judging import robustness_so_far
from myospec.report import scene, tables
from myospec.report.diagram import plot_graph
from myospec.report.figures import as_svg
from myospec.report.lexer import MyoLexer
from myospec.report.plots import plot_sweep
from myospec.traces.run import Run

if TYPE_CHECKING:
    from myospec.sweeps.summary import Sweep

_REPLAY_FRAMES = 600
_ROBUSTNESS_WORK = 20_000_000  # samples judged, for each goal
_FEWEST_POINTS, _MOST_POINTS = 16, 600
_MOST_EVENTS = 200
_LAYOUT = {"template": "plotly_white", "showlegend": False, "margin": {"l": 70, "r": 20, "t": 20, "b": 45}}
_INPUT_LINE = {"color": "#444444", "width": 1, "shape": "hv"}
_STATE_LINE = {"color": scene.LINE, "width": 1.6}


def _section(title: str, body: str) -> str:
    return f"<section><h2>{html.escape(title)}</h2>{body}</section>"


def _chart(name: str, figure: Any) -> str:
    config = {"displaylogo": False, "responsive": True}
    return str(plotly.io.to_html(figure, config=config, include_plotlyjs=False, full_html=False, div_id=name))


def _dashed(curve: scene.Curve) -> dict[str, Any]:
    line = {"color": curve.colour, "dash": "dash", "width": 1}
    return {"x": curve.x, "y": curve.y, "mode": "lines", "line": line, "hoverinfo": "skip"}


def _moment(time: float, **line: str) -> dict[str, Any]:
    """A line through every panel."""
    whole_height = {"type": "line", "xref": "x", "yref": "paper", "y0": 0, "y1": 1}
    return whole_height | {"x0": time, "x1": time, "line": {"width": 1, **line}}


def _band(band: scene.Band, row: int) -> dict[str, Any]:
    whole_width = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1}
    place = {"yref": f"y{row}" if row > 1 else "y", "y0": band.low, "y1": band.high, "layer": "below"}
    return whole_width | place | {"fillcolor": band.colour, "opacity": 0.2, "line": {"width": 0}}


def _stacked(run: Run, panels: list[scene.Panel]) -> Any:
    """Panels on one time axis. Its first shape is the replay's cursor."""
    rows = max(len(panels), 1)
    figure = make_subplots(rows, 1, shared_xaxes=True, vertical_spacing=0.12 / rows)
    shapes = [_moment(run.times[0])]
    for row, panel in enumerate(panels, 1):
        label = html.escape(panel.label, quote=False)
        line = _INPUT_LINE if panel.is_input else _STATE_LINE
        figure.add_scatter(x=panel.times, y=panel.values, mode="lines", line=line, name=label, row=row, col=1)
        for edge in panel.edges:
            figure.add_scatter(**_dashed(edge), row=row, col=1)
        figure.update_yaxes(title_text=label, range=panel.limits, row=row, col=1)
        shapes += [_band(band, row) for band in panel.bands]
    for event in run.events[:_MOST_EVENTS]:
        if colour := scene.EVENT_COLOURS.get(event.kind):
            shapes.append(_moment(event.time, color=colour, dash="dash"))
    figure.update_xaxes(title_text="time [s]", row=rows, col=1)
    return figure.update_layout(height=70 + 115 * len(panels), shapes=shapes, **_LAYOUT)


def _robustness_panels(run: Run) -> list[scene.Panel]:
    """Each point judges the run up to then, which takes a pass over it, so a long run gets fewer points."""
    recording, count = run.recording, len(run.times)
    points = min(max(_ROBUSTNESS_WORK // count, _FEWEST_POINTS), _MOST_POINTS)
    samples = np.unique(np.linspace(0, count - 1, points).round().astype(np.int64))
    panels = []
    for goal in run.spec.goals:
        values = robustness_so_far(goal, recording, samples)
        if (kept := np.isfinite(values)).any():
            below_zero = scene.Band(-np.inf, 0, scene.FORBIDDEN, goal.name)
            panels.append(scene.framed(scene.Panel(goal.name, run.times[samples[kept]], values[kept], [below_zero])))
    return panels


def _map(chart: scene.Map) -> Any:
    """Its last trace is the replay's marker."""
    figure = go.Figure()
    for area in chart.areas:
        x, y = np.concatenate([np.vstack([line, [np.nan] * 2]) for line in area.outlines]).T
        fill = {"fill": "toself", "opacity": 0.55} if area.is_filled and len(area.outlines) != 2 else {}
        figure.add_scatter(
            x=x,
            y=y,
            mode="lines",
            line={"color": area.colour},
            name=html.escape(area.name),
            hoverinfo="name",
            **fill,
        )
        if area.is_filled:
            figure.add_annotation(x=area.label_at[0], y=area.label_at[1], text=html.escape(area.name), showarrow=False)
    for track in chart.tracks:
        figure.add_scatter(**_dashed(track))
    x, y = chart.path[:, scene.thinned(*chart.path)]
    figure.add_scatter(x=x, y=y, mode="lines", line={"color": scene.LINE}, name="path")
    figure.add_scatter(
        x=[float(x[0])], y=[float(y[0])], mode="markers", marker={"size": 14, "color": "#e08a00"}, name="now"
    )
    square = {"scaleanchor": "x", "constrain": "domain"} if chart.is_square else {}
    figure.update_xaxes(title_text=html.escape(chart.names[0]), range=chart.extent[0], constrain="domain")
    figure.update_yaxes(title_text=html.escape(chart.names[1]), range=chart.extent[1], **square)
    return figure.update_layout(height=560, **_LAYOUT)


def _replay(run: Run, chart: scene.Map | None) -> str:
    moments = np.linspace(run.times[0], run.times[-1], min(_REPLAY_FRAMES, len(run.times)))
    frames = np.searchsorted(run.times, moments).clip(max=len(run.times) - 1)
    data = {
        "time": run.times[frames].tolist(),
        "stage": run.stages[frames].tolist(),
        "path": chart.path[:, frames].tolist() if chart else None,
    }
    return (
        f'<div id="replay"><input id="slider" type="range" min="0" max="{len(frames) - 1}" value="0" aria-label="time">'
        '<output id="moment"></output></div>'
        f'<script id="frames" type="application/json">{plotly.io.json.to_json_plotly(data)}</script>'
    )


def _run_sections(run: Run) -> list[str]:
    chart, happened = scene.map_of(run), tables.events(run, _MOST_EVENTS)
    route = [stage for _, _, stage in scene.stage_spans(run)]
    kept = scene.thinned(run.stages)
    stages = scene.framed(scene.Panel("stage", run.times[kept], run.stages[kept], is_input=True))
    return [
        _section("Verdicts", f"<p>{html.escape(tables.outcome(run))}</p>" + tables.verdicts(run).as_html()),
        *[_section("Events", happened.as_html())] * bool(happened.rows),
        _section("Replay", _replay(run, chart) + (_chart("map", _map(chart)) if chart else "")),
        _section("Signals", _chart("signals", _stacked(run, [*scene.panels(run), stages]))),
        _section("Robustness of the run so far", _chart("robustness", _stacked(run, _robustness_panels(run)))),
        _section("Stages, and the route taken", as_svg(plot_graph(run.spec, route))),
    ]


def _page(title: str, spec: CheckedSpec, sections: list[str]) -> str:
    formatter = HtmlFormatter(cssclass="spec")
    sections = [*sections, _section("Spec", pygments.highlight(spec.source.text, MyoLexer(), formatter))]
    return Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(title),
        colours=formatter.get_style_defs(".spec"),
        plotly=plotly.offline.get_plotlyjs(),
        body="\n".join(sections),
    )


def run_page(run: Run) -> str:
    return _page(run.title, run.spec, _run_sections(run))


def sweep_page(sweep: "Sweep", worst: Run | None) -> str:
    """`worst` is the worst run that finished, made again."""
    summary = sweep.as_json()
    sections = [
        _section("Success rates", tables.rates(summary).as_html() + as_svg(plot_sweep(sweep, on_screen=False))),
        _section("The worst runs", tables.worst_runs(summary).as_html()),
        *(["<h1>The worst run that finished</h1>", *_run_sections(worst)] if worst else []),
    ]
    return _page(f"{sweep.spec.source.name} on {sweep.plant_name}: {len(sweep.rows)} runs", sweep.spec, sections)
