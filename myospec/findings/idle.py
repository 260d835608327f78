"""Warns of what a spec says to no effect."""

from collections.abc import Iterator

from myospec.language.diagnostics import Diagnostic
from myospec.language.model import CheckedSpec

_IGNORED_BY = {"distance": ("horizon", "margin"), "zones": ("horizon",), "blend": ("horizon",)}


def ignored_settings(spec: CheckedSpec) -> Iterator[Diagnostic]:
    who = f"the `{spec.settings.recipe}` recipe"
    ignored = _IGNORED_BY.get(spec.settings.recipe, ())
    if spec.goodness is not None:
        who = "a goodness of your own"
        ignored = ("horizon", "margin", "recipe")
    for name in ignored:
        if name in spec.setting_spans:
            hint = "remove it" + ", or use `lookahead`" * (spec.goodness is None)
            yield Diagnostic(f"{who} ignores `{name}`", spec.setting_spans[name], hint, "warning")


def outranking_economies(spec: CheckedSpec) -> Iterator[Diagnostic]:
    ranked = [goal for goal in spec.goals if goal.economy is None and goal.priority is not None]
    for goal in spec.goals:
        for other in [other for other in ranked if goal.economy is not None and other.rank > goal.rank][:1]:
            message = f"`{goal.name}` has a higher priority than `{other.name}`, but gives way to it"
            yield Diagnostic(message, goal.span, "it uses only the freedom that other goals leave", "warning")
