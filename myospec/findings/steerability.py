"""Names the goals that can be judged but not steered."""

from collections.abc import Iterator, Sequence

from myospec.language.diagnostics import Diagnostic, Span, SpecError
from myospec.language.model import CheckedSpec
from myospec.logic.normal import looks_back
from myospec.logic.objectives import Objective


def unsteerable(parts: Sequence[Objective], severity: str) -> list[Diagnostic]:
    refused = {part.goal: part.refusal.partition(": ") for part in parts if part.refusal}
    return [
        Diagnostic(f"`{goal.name}` can be judged by `check`, but {fact}", goal.span, why, severity)
        for goal, (fact, _, why) in refused.items()
    ]


def _input_rules(spec: CheckedSpec) -> Iterator[tuple[str, Span]]:
    for each in spec.inputs:
        if each.slew or each.values:
            yield f"the {'`slew`' if each.slew else 'listed values'} of `{each.name}`", each.span
    inputs = {each.name for each in spec.inputs}
    for goal in spec.goals:
        if goal.economy is None and (names := inputs & {name for _, name in goal.variables}):
            yield f"a goal on the input `{min(names)}`", goal.span


def _needs_of_a_path(spec: CheckedSpec) -> Iterator[tuple[str, Span]]:
    for state in spec.states:
        if state.is_given:
            yield f"the {'external state' if state.external else 'listed values of'} `{state.name}`", state.span
    for goal in spec.goals:
        if goal.economy is not None:
            yield f"`{'maximize' if goal.maximizes else 'minimize'}`", goal.span
        elif goal.formula.names("time"):
            yield "`t` in a goal", goal.span
        elif looks_back(goal.formula):
            yield "a goal about the past", goal.span


def beyond_the_paper(spec: CheckedSpec, severity: str) -> list[Diagnostic]:
    """What the paper's learner, or a recipe that scores only the present velocity, cannot honour."""
    found, recipe = [], f"the `{spec.settings.recipe}` recipe"
    wiggles = spec.settings.learner == "wiggle"
    follows_a_recipe = spec.goodness is None and not spec.is_planned
    if wiggles:
        why = "it must be free to wiggle each input at every sample; remove `set learner = wiggle`"
        found += [("the paper's learner", what, span, why) for what, span in _input_rules(spec)]
    elif follows_a_recipe:
        why = "it scores only the states' velocity; remove `set recipe`"
        found += [(recipe, what, span, why) for what, span in _input_rules(spec) if what.startswith("a goal")]
    if spec.goodness is None and (wiggles or follows_a_recipe):
        who, setting = ("the paper's learner", "learner") if wiggles else (recipe, "recipe")
        why = f"it knows only the present velocity, and looks neither ahead nor back; remove `set {setting}`"
        found += [(who, what, span, why) for what, span in _needs_of_a_path(spec)]
    return [Diagnostic(f"{who} cannot honour {what}", span, why, severity) for who, what, span, why in found]


def refusals(spec: CheckedSpec, parts: Sequence[Objective], severity: str) -> list[Diagnostic]:
    """With a goodness of the user's own, goals are only judged."""
    return beyond_the_paper(spec, severity) + (unsteerable(parts, severity) if spec.goodness is None else [])


def require_steerable(spec: CheckedSpec, parts: Sequence[Objective]) -> None:
    if found := refusals(spec, parts, "error"):
        raise SpecError(found)
