"""The stage graph in words, as JSON, DOT and Mermaid."""

import functools
import itertools
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import networkx as nx

from myospec.actuators.rules import Rules
from myospec.algebra.printing import show
from myospec.algebra.terms import TRUE, Term, conjuncts, negate
from myospec.errors import InputError
from myospec.language.diagnostics import Diagnostic, fault
from myospec.language.listed import written
from myospec.language.model import CheckedSpec
from myospec.logic.monitor import blamed_on
from myospec.logic.normal import TooComplex
from myospec.logic.objectives import objectives
from myospec.logic.stages import MOST_NUMBERED, MOST_STAGES, Stage, stage_graph

FORMATS = ("text", "json", "dot", "mermaid")


def _condition(term: Term, spec: CheckedSpec) -> str:
    """A clock says what it watches, so that need not be said twice."""
    watched = {part for clock in conjuncts(term) if clock.op == "held" for part in conjuncts(clock.args[0])}
    if not watched:
        return "otherwise" if term is TRUE else show(term, spec.names)
    return " and ".join(show(part, spec.names) for part in conjuncts(term) if part not in watched).strip()


def _recipe_in_words(recipe: str, target: str | None, avoided: str | None) -> str:
    approach = f"the rate of approach to {target}"
    retreat = f"the rate of retreat from {avoided}"
    if recipe == "lookahead":
        wish = f"nearness of the predicted path to {target}" if target else "calm of the predicted path"
        return f"{wish}, among the paths clear of {avoided}" if avoided else wish
    if not target or not avoided or recipe == "distance":
        return approach if target else retreat if avoided else "flat, so the inputs return to their start"
    if recipe == "zones":
        return f"{retreat} within the margin, and elsewhere {approach}"
    return f"(1 - λ) × {retreat} + λ × {approach}, where λ = min(1, distance / margin)"


def _attributes(stage: Stage, spec: CheckedSpec, label: Callable[[Term], str]) -> dict[str, Any]:
    ranks = {goal.name: goal.priority for goal in spec.goals}
    reach = list(dict.fromkeys(map(label, stage.reach)))
    avoid = [
        {"region": show(negate(term), spec.names), "goal": name, "priority": ranks[name]} for name, term in stage.keep
    ]
    avoided = "what is avoided" if avoid else None
    target = " or ".join(f"`{each}`" for each in reach)
    goodness = spec.goodness.text if spec.goodness else _recipe_in_words(spec.settings.recipe, target, avoided)
    if economies := [goal.text for goal in spec.goals if goal.economy is not None and spec.is_planned]:
        goodness += "; with the freedom that is left, " + " and ".join(economies)
    return {"reach": reach, "avoid": avoid, "goodness": goodness, "final": stage.final}


def labelled_graph(spec: CheckedSpec, most: int = MOST_NUMBERED) -> "nx.DiGraph":
    """The whole graph if it has at most `most` stages, and otherwise each factor's, side by side."""
    parts, alphabet = objectives(spec, spec.settings.period)
    try:
        whole = stage_graph(parts, alphabet, most)
    except TooComplex:
        whole = None
    pieces: list[tuple[str | None, nx.DiGraph]] = [] if whole is None else [(None, whole)]
    for part in parts if whole is None else ():
        with blamed_on(part.goal):
            if (piece := stage_graph([part], alphabet)) is None:
                raise fault(
                    f"this goal has more than {MOST_STAGES} stages",
                    part.goal.span,
                    "split it into several goals",
                )
        pieces.append((f"{part.goal.name}: {show(part.automaton.formula, spec.names)}", piece))
    graph = nx.DiGraph(factored=whole is None)
    label = functools.cache(lambda term: _condition(term, spec))
    for factor, piece in pieces:
        offset = len(graph)
        for number, stage in piece.nodes(data="stage"):
            graph.add_node(offset + number, **_attributes(stage, spec, label), initial=number == 0, factor=factor)
        for start, end, ways in piece.edges(data="when"):
            graph.add_edge(offset + start, offset + end, when=" or ".join(dict.fromkeys(map(label, ways))))
    return graph


def _avoidance(region: str) -> tuple[str, str]:
    """To avoid `not a` is to stay in `a`."""
    rest = region.removeprefix("not ")
    return ("avoid", region) if rest == region else ("stay in", rest[1:-1] if _is_enclosed(rest) else rest)


def _is_enclosed(text: str) -> bool:
    depths = itertools.accumulate((c == "(") - (c == ")") for c in text[:-1])
    return text.startswith("(") and all(depths)


def node_lines(number: int, node: dict[str, Any]) -> list[str]:
    reach = ["reach " + " or ".join(node["reach"])] if node["reach"] else ["stay"]
    return [f"stage {number}", *reach, *(" ".join(_avoidance(each["region"])) for each in node["avoid"])]


def _signal_notes(spec: CheckedSpec) -> Iterator[str]:
    for state in (state for state in spec.states if state.is_given):
        yield f"taken as it comes: {state.name}" + (f" in {written(state.values)}" if state.values else "")
    for each in spec.inputs:
        if each.slew:
            yield f"guaranteed: {each.name} moves by at most {each.slew:g} a second"
        if each.values:
            dwell = f", and keeps each value for {each.dwell:g} s or more" * bool(each.dwell)
            yield f"guaranteed: {each.name} is in {written(each.values)}{dwell}"
    for clause in Rules(spec).kept if spec.inputs else ():
        yield f"guaranteed: {show(clause, spec.names)}"


def _stage_lines(graph: "nx.DiGraph", number: int) -> Iterator[str]:
    node = graph.nodes[number]
    if node["initial"] and node["factor"]:
        yield f"factor {node['factor']}\n"
    yield f"stage {number}" + " (start)" * node["initial"] + " (goals are met by staying here)" * node["final"]
    if node["reach"]:
        yield f"  reach     {' or '.join(node['reach'])}"
    for each in node["avoid"]:
        verb, region = _avoidance(each["region"])
        yield f"  {verb:9} {region}  [{each['goal']}]"
    yield f"  goodness  {node['goodness']}"
    for end, edge in graph[number].items():
        yield f"  next      stage {end}: {edge['when']}"


def _text(spec: CheckedSpec, graph: "nx.DiGraph") -> str:
    settings = spec.settings
    recipe = "a hand-written goodness" if spec.goodness else f"recipe {settings.recipe}"
    goals = [
        f"goal {goal.name}{f' priority {goal.priority}' * bool(goal.priority)}: {goal.text}" for goal in spec.goals
    ]
    paragraphs = [
        f"{spec.source.name}: learner {settings.learner}, {recipe}, period {settings.period:g} s",
        "\n".join(goals),
        "\n".join(_signal_notes(spec)),
    ]
    if graph.graph["factored"]:
        paragraphs.append(
            f"The whole graph has over {MOST_NUMBERED} stages, so its factors are shown. They run side by side."
        )
    paragraphs += ["\n".join(_stage_lines(graph, number)) for number in graph]
    return "\n\n".join(filter(None, paragraphs))


def _json(spec: CheckedSpec, graph: "nx.DiGraph", findings: Sequence[Diagnostic]) -> str:
    described = {
        "goals": [{"name": goal.name, "priority": goal.priority, "formula": goal.text} for goal in spec.goals],
        "notes": list(_signal_notes(spec)),
        "factored": graph.graph["factored"],
        "stages": [{"id": number, **node} for number, node in graph.nodes(data=True)],
        "edges": [{"from": start, "to": end, "when": when} for start, end, when in graph.edges(data="when")],
        "warnings": [
            {"message": each.message, "line": each.span.line, "column": each.span.column} for each in findings
        ],
    }
    return json.dumps(described, indent=2)


def _dot(graph: "nx.DiGraph") -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    lines = ["digraph stages {", "  rankdir=LR;", "  node [shape=box, style=rounded];"]
    for number, node in graph.nodes(data=True):
        label = quoted("\n".join(node_lines(number, node)))
        lines.append(f"  {number} [label={label}{', peripheries=2' * node['final']}];")
    lines += [f"  {start} -> {end} [label={quoted(when)}];" for start, end, when in graph.edges(data="when")]
    return "\n".join([*lines, "}"])


def _mermaid(graph: "nx.DiGraph") -> str:
    def escaped(text: str) -> str:
        return "".join(f"#{ord(c)};" if c in '<>&"#|`' else c for c in text)

    lines = ["flowchart LR"]
    lines += [
        f'  s{number}["{"<br>".join(map(escaped, node_lines(number, node)))}"]'
        for number, node in graph.nodes(data=True)
    ]
    lines += [f'  s{start} -->|"{escaped(when)}"| s{end}' for start, end, when in graph.edges(data="when")]
    return "\n".join(lines)


def render(spec: CheckedSpec, findings: Sequence[Diagnostic], form: str) -> str:
    if form not in FORMATS:
        raise InputError(f"there is no format `{form}`; choose from {', '.join(FORMATS)}")
    if form == "json":
        return _json(spec, labelled_graph(spec, MOST_STAGES), findings)
    graph = labelled_graph(spec)
    return _text(spec, graph) if form == "text" else _dot(graph) if form == "dot" else _mermaid(graph)
