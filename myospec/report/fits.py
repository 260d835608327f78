"""What was learned from a log, as tables and as a picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from myospec.identification.fitting import FITTED_SHARE, Identified
from myospec.report import scene
from myospec.report.figures import new_figure
from myospec.report.tables import Table, figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _gain(effect: dict[str, Any]) -> str:
    return "never settles" if effect["gain"] is None else figure(effect["gain"], " a second" * effect["integrates"])


def model_tables(summary: dict[str, Any]) -> list[Table]:
    effects = [
        [each["input"], each["state"], _gain(each), figure(each["delay"], " s"), figure(each["response_time"], " s")]
        for each in summary["effects"]
    ]
    states = [
        [
            name,
            figure(each["noise"]),
            "it runs away" if each["error"] is None else figure(each["error"]),
            figure(each["spread"]),
        ]
        for name, each in summary["states"].items()
    ]
    tables = [
        Table(["input", "state", "gain", "delay", "response time"], effects),
        Table(["state", "noise", "prediction error", "its own spread"], states),
    ]
    return [table for table in tables if table.rows]


def model_remarks(summary: dict[str, Any]) -> list[str]:
    method = (
        f"The error is the root mean square over the last {1 - FITTED_SHARE:.0%} of the log, in a free run of a model "
        "that was fitted to the rest.\nThe spread is the error that the best constant would have there."
    )
    local = ["The plant is fitted as a law, and its gains are for small steps at the log's last sample."]
    return [method, *local * (summary["kind"] == "law"), *(f"warning: {note}" for note in summary["warnings"])]


def plot_fit(found: Identified, *, on_screen: bool) -> "Figure":
    data = found.data
    count = len(found.data.states) + len(found.data.drivers)
    picture = new_figure((9, 1 + 1.7 * len(data.states) + len(data.drivers)), on_screen=on_screen)
    heights = [1.7] * len(data.states) + [1.0] * len(data.drivers)
    axes = picture.subplots(count, sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    times = np.arange(len(data)) * data.step
    for ax, readings, trial in zip(axes, data.readings.T, found.trial.T, strict=False):
        ax.plot(times, readings, ".", color=scene.PLAIN, markersize=2, label="log")
        limits = ax.get_ylim()
        ax.plot(times, trial.clip(-1e30, 1e30), color=scene.LINE, label="model, run free")
        ax.set_ylim(np.add(limits, np.ptp(limits) * np.array([-0.1, 0.1])))
    for ax, held in zip(axes[len(data.states) :], data.held.T, strict=True):
        ax.plot(times, held, drawstyle="steps-pre", color="#444444", linewidth=0.8)
    for ax, signal in zip(axes, (*data.states, *data.drivers), strict=True):
        ax.axvspan(times[found.fitted_rows - 1], times[-1], color=scene.FOR_A_WHILE, alpha=0.12, label="not fitted to")
        ax.set_ylabel(signal.name, rotation=0, ha="right", va="center")
        ax.grid(alpha=0.25)
    picture.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    axes[-1].set(xlabel="time [s]", xlim=(0, times[-1]))
    picture.align_ylabels(axes)
    return picture
