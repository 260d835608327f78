"""What can be said about a spec before any run: hopeless or idle goals, conflicts, and odd regions."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from myospec.algebra.printing import show
from myospec.algebra.terms import FALSE, PAST, TEMPORAL, TRUE, Term, all_of, conjuncts, make, negate, substitute, walk
from myospec.findings.idle import ignored_settings, outranking_economies
from myospec.findings.steerability import refusals
from myospec.geometry.emptiness import is_empty
from myospec.language.diagnostics import Diagnostic, Span
from myospec.language.model import CheckedSpec, Goal
from myospec.logic.monitor import blamed_on
from myospec.logic.normal import TooComplex, has_window, is_open, leaves, looks_back, normal_form
from myospec.logic.objectives import Objective, objectives
from myospec.logic.satisfiability import satisfiable, valid
from myospec.planning.terrain import Terrain

_MOST_PAIRS = 400  # of goals or regions that are compared


def _warning(message: str, span: Span, hint: str) -> Diagnostic:
    return Diagnostic(message, span, hint, "warning")


def _settled_leaves(formula: Term) -> Term:
    """The formula with each condition that is provably empty, or everywhere true, replaced."""
    decided = {leaf: FALSE for leaf in leaves(formula) if not leaf.temporal and is_empty(leaf)}
    decided |= {leaf: TRUE for leaf in leaves(formula) if not leaf.temporal and is_empty(negate(leaf))}
    return substitute(formula, decided, is_open)


def _exclusions(formula: Term) -> Term:
    """That conditions which provably share no state never hold together."""
    plain = [leaf for leaf in leaves(formula) if not leaf.temporal]
    pairs = (pair for pair in itertools.combinations(plain, 2) if pair[0].variables & pair[1].variables)
    apart = [negate(all_of(pair)) for pair in itertools.islice(pairs, _MOST_PAIRS) if is_empty(all_of(pair))]
    return make("always", all_of(apart)) if apart else TRUE


def _impossible(formula: Term) -> bool:
    try:
        formula = _settled_leaves(formula)
        return not satisfiable(formula) or (
            _may_exclude(formula) and not satisfiable(all_of([formula, _exclusions(formula)]))
        )
    except TooComplex:
        return False


def _may_exclude(formula: Term) -> bool:
    """Visits alone never conflict, however many there are, and comparing them all would be slow."""
    return len(leaves(formula)) <= 8


def _necessary(goal: Goal) -> Term:
    """A formula without windows that the goal implies."""
    formula = normal_form(goal.formula)
    if not has_window(formula) and not looks_back(formula):
        return formula
    implied = []
    for part in itertools.filterfalse(looks_back, conjuncts(formula)):
        if not has_window(part):
            implied.append(part)
        elif part.data and not any(map(has_window, part.args)) and part.op != "release":
            implied.append(make("until" if part.op == "until" else "eventually", *part.args))
    return all_of(implied)


def _goal_findings(spec: CheckedSpec, parts: Sequence[Objective]) -> Iterator[Diagnostic]:
    possible: dict[Goal, Term] = {}
    first = {part.goal: k for k, part in reversed(list(enumerate(parts)))}
    for goal in sorted(
        (goal for goal in spec.goals if goal.economy is None),
        key=lambda goal: (goal.rank, any(p.reaches for p in parts if p.goal is goal), first.get(goal, 0)),
    ):
        with blamed_on(goal):
            formula = _necessary(goal)
            if _impossible(formula):
                yield _warning(f"`{goal.name}` can never be met", goal.span, "no run at all satisfies it")
                continue
            if formula is normal_form(goal.formula) and not has_window(formula) and valid(_settled_leaves(formula)):
                yield _warning(f"`{goal.name}` can never fail", goal.span, "every run satisfies it")
        related = [other for other in possible if other.formula.variables & formula.variables][:20]
        rivals = [other for other in related if _impossible(all_of([possible[other], formula]))][:1]
        if not rivals and len(related) > 1 and _impossible(all_of([*map(possible.__getitem__, related), formula])):
            rivals = related
        if rivals:
            names = " and ".join(f"`{rival.name}`" for rival in rivals)
            is_outranked = rivals[0].rank < goal.rank
            why = "it has the lower priority" if is_outranked else "avoiding, then the earlier goal, comes first"
            yield _warning(f"`{goal.name}` contradicts {names}", goal.span, f"`{goal.name}` gives way: {why}")
        else:
            possible[goal] = formula


def _targets(parts: Sequence[Objective]) -> Iterator[tuple[Objective, Term, Term]]:
    """Each target, and what must be kept to on the way there."""
    for part in parts:
        for term in part.automaton.bit:
            if term.op in ("eventually", "until"):
                target = all_of(each for each in conjuncts(part.automaton.now[term.args[-1]]) if not each.temporal)
                on_the_way = part.automaton.now[term.args[0]] if term.op == "until" else TRUE
                if target is not TRUE and not is_empty(target):
                    yield part, target, TRUE if on_the_way.temporal else on_the_way


def _walled_off(terrain: Terrain, target: Term, allowed: Term) -> bool:
    """Whether the target cannot be reached from the largest stretch of the map that is allowed."""
    atlas = terrain.atlas
    place, _ = terrain.split(target)
    free, _ = terrain.split(allowed)
    if atlas is None or len(atlas.axes) < 2 or place is TRUE or free is TRUE:
        return False
    centres = atlas.points(atlas.nodes[atlas.centres])
    is_free = terrain.holds(free, centres)
    is_target = terrain.holds(place, centres)
    sizes = np.bincount(atlas.cell) * is_free
    reached = [int(sizes.argmax())]
    for cell in reached:
        reached += [other for other in atlas.adjacent[cell] if is_free[cell] and other not in reached]
    return any(is_target) and not any(is_target[cell] for cell in reached)


def _target_findings(spec: CheckedSpec, parts: Sequence[Objective], terrain: Terrain) -> Iterator[Diagnostic]:
    standing = [
        part for part in parts if part.automaton.formula.op == "always" and not part.automaton.formula.args[0].temporal
    ]
    for part, target, on_the_way in itertools.islice(_targets(parts), _MOST_PAIRS):
        name = show(target, spec.names)
        rules = [
            (other.goal, other.automaton.formula.args[0]) for other in standing if other.goal.rank <= part.goal.rank
        ]
        forbidding = [
            goal for goal, rule in rules if rule.variables & target.variables and is_empty(all_of([rule, target]))
        ]
        if target.variables & terrain.given:
            continue  # it may move
        if forbidding:
            message = f"the target `{name}` lies wholly inside what `{forbidding[0].name}` forbids"
            yield _warning(message, part.goal.span, "move it, or change the priorities")
        elif _walled_off(terrain, target, all_of([on_the_way, *(rule for _, rule in rules)])):
            yield _warning(
                f"the target `{name}` is walled off",
                part.goal.span,
                "only a run that starts beside it can reach it",
            )


def _timing_findings(spec: CheckedSpec) -> Iterator[Diagnostic]:
    for goal in spec.goals:
        formula = normal_form(goal.formula)
        if any(part.variables and (not part.temporal or part.op in PAST) for part in conjuncts(formula)):
            hint = "put `always (...)` or `eventually (...)` round the whole condition"
            yield _warning(f"a condition of `{goal.name}` is judged at the first sample only", goal.span, hint)
        opens = max((term.data[0] for term in walk([formula], is_open) if term.op in TEMPORAL and term.data), default=0)
        if spec.inputs and opens > spec.settings.duration:
            message = f"a window of `{goal.name}` opens at {opens:g} s, after a simulated run has ended"
            yield _warning(message, goal.span, f"`duration` is {spec.settings.duration:g} s")


def _recipe_findings(spec: CheckedSpec, parts: Sequence[Objective]) -> Iterator[Diagnostic]:
    reaching = [part for part in parts if part.reaches]
    avoids = any(part.automaton.keep(part.automaton.start) is not TRUE for part in parts)
    if spec.settings.recipe == "distance" and spec.goodness is None and reaching and avoids:
        message = "the `distance` recipe ignores what is avoided while there is a target"
        yield _warning(message, reaching[0].goal.span, "use `zones`, `blend` or `lookahead`")


def findings(spec: CheckedSpec) -> list[Diagnostic]:
    parts, alphabet = objectives(spec, spec.settings.period)
    middle = [sum(state.range) / 2 if state.range else 0.0 for state in spec.tracked]
    terrain = Terrain(spec, parts, alphabet, np.array(middle + [0.0] * len(middle)))
    found = []
    for region in spec.regions:
        if is_empty(region.condition):
            found.append(_warning(f"the region `{region.name}` is empty", region.span, "no state is in it"))
        if not region.used:
            found.append(
                _warning(f"the region `{region.name}` is not used", region.span, "remove it, or use it in a goal")
            )
    found += [
        *_goal_findings(spec, parts),
        *_target_findings(spec, parts, terrain),
        *_timing_findings(spec),
        *_recipe_findings(spec, parts),
        *ignored_settings(spec),
        *outranking_economies(spec),
    ]
    found += refusals(spec, parts, "warning")
    return sorted(dict.fromkeys(found), key=lambda finding: finding.span.start)
