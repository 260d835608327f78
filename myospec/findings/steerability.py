"""Names the goals that can be judged but not steered."""

from collections.abc import Sequence

from myospec.language.diagnostics import Diagnostic, SpecError
from myospec.logic.objectives import Objective


def unsteerable(parts: Sequence[Objective], severity: str) -> list[Diagnostic]:
    hint = "the steered forms are a deadline, a time slot, a dwell, a timed response and a timed patrol"
    goals = dict.fromkeys(part.goal for part in parts if not part.steerable)
    return [
        Diagnostic(
            f"`{goal.name}` can be judged by `check`, but its windows cannot be steered",
            goal.span,
            hint,
            severity,
        )
        for goal in goals
    ]


def require_steerable(parts: Sequence[Objective]) -> None:
    if refusals := unsteerable(parts, "error"):
        raise SpecError(refusals)
