"""Names the goals that can be judged but not steered."""

from collections.abc import Sequence

from myospec.language.diagnostics import Diagnostic, SpecError
from myospec.logic.objectives import Objective


def unsteerable(parts: Sequence[Objective], severity: str) -> list[Diagnostic]:
    refusals = {part.goal: part.refusal for part in parts if part.refusal}
    return [
        Diagnostic(
            f"`{goal.name}` can be judged by `check`, but its windows cannot be steered", goal.span, why, severity
        )
        for goal, why in refusals.items()
    ]


def require_steerable(parts: Sequence[Objective]) -> None:
    if refusals := unsteerable(parts, "error"):
        raise SpecError(refusals)
