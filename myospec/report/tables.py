"""Results as tables of text, for a terminal, a notebook or a page."""

import html
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from myospec.traces.run import Audit, Run

_MOST_EVENTS = 12


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def as_text(self) -> str:
        rows = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def as_html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            inner = "".join(f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells)
            return f"<tr>{inner}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return f"<table><thead>{line('th', self.header)}</thead><tbody>{body}</tbody></table>"


def figure(value: float | None, unit: str = "") -> str:
    return "-" if value is None else f"{value:{'.0f' if 1000 <= abs(value) < 1e7 else '.4g'}}{unit}"


def verdicts(run: "Run") -> Table:
    rows = []
    for goal in run.spec.goals:
        result = run.goals[goal.name]
        laps = "" if result.laps is None else f"{result.laps} lap{'' if result.laps == 1 else 's'}"
        note = "; ".join(filter(None, (laps, result.reason)))
        figures = figure(result.robustness), figure(result.time, " s")
        if result.value is not None:
            figures, note = ("-", "-"), f"its mean is {figure(result.value)}"
        rows.append([goal.name, figure(goal.priority), result.verdict, "yes" if result.met else "NO", *figures, note])
    return Table(["goal", "priority", "verdict", "met", "robustness", "time", "note"], rows)


def outcome(run: "Run") -> str:
    met = sum(goal.met for goal in run.goals.values())
    return run.failure or f"{met} of {len(run.goals)} goals met in {run.times[-1] - run.times[0]:.6g} s"


def events(run: "Run", most: int = _MOST_EVENTS) -> Table:
    rows = [[figure(event.time, " s"), event.message] for event in run.events if event.kind != "breach"]
    return Table(["time", "event"], rows[:most] + [["...", f"and {len(rows) - most} more"]] * (len(rows) > most))


def _audit_lines(audit: "Audit") -> Iterator[str]:
    rows = [
        ["learning error", figure(audit.learning_error), figure(audit.learning_bound)],
        ["loss of goodness", figure(audit.goodness_loss), figure(audit.goodness_bound)],
    ]
    yield "\n" + Table(["audit", "largest seen", "bound"], rows).as_text()
    if audit.guaranteed_share is not None:
        yield f"progress was guaranteed for {audit.guaranteed_share:.1%} of the run"
    yield from audit.notes


def run_text(run: "Run") -> str:
    happened = events(run)
    parts = [verdicts(run).as_text()]
    if happened.rows:
        parts.append("\n" + happened.as_text())
    if run.audit:
        parts += _audit_lines(run.audit)
    return "\n".join([*parts, "", outcome(run)])


def rates(summary: dict[str, Any]) -> Table:
    def spread(quantiles: dict[str, float] | None) -> str:
        if not quantiles:
            return "-"
        return "{} ({} to {})".format(*(figure(quantiles[k]) for k in ("median", "p5", "p95")))

    rows = [
        [
            name,
            f"{each['met']}/{summary['runs']}",
            f"{each['rate']:.1%}",
            "{:.1%} to {:.1%}".format(*each["interval"]),
            spread(each.get("time")),
            spread(each.get("robustness")),
            spread(each.get("value")),
        ]
        for name, each in [*summary["goals"].items(), ("(all)", summary["all_goals"])]
    ]
    header = ["goal", "met", "rate", "95% interval", "time in s (5% to 95%)", "robustness (5% to 95%)"]
    if any("value" in each for each in summary["goals"].values()):
        header.append("value (5% to 95%)")
    return Table(header, [row[: len(header)] for row in rows])


def worst_runs(summary: dict[str, Any]) -> Table:
    def trouble(run: dict[str, Any]) -> str:
        return str(run["failure"] or ("missed " + ", ".join(run["missed"]) if run["missed"] else "met every goal"))

    return Table(
        ["run", "outcome", "replay"],
        [[str(run["run"]), trouble(run), run["replay"]] for run in summary["worst"]],
    )


def sweep_text(summary: dict[str, Any]) -> str:
    worst = [f"run {run}: {trouble}\n  {replay}" for run, trouble, replay in worst_runs(summary).rows]
    heading = f"{summary['failures']} runs failed to finish. The worst runs:"
    return "\n".join([rates(summary).as_text(), "", heading, *worst])
