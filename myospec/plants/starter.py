"""Writes a first spec for a plant, for its user to edit."""

import math
import re
from collections.abc import Sequence

from myospec.errors import InputError
from myospec.language import tokens
from myospec.plants.equations import FilePlant
from myospec.plants.protocol import Adapter

_WORDS = (*tokens.PREFIX_WORDS, *tokens.INFIX_WORDS)


def _names(theirs: Sequence[str], taken: list[str]) -> list[str]:
    """Legal, distinct names that look like the plant's."""
    for their_name in theirs:
        name = re.sub(r"\W+", "_", their_name).strip("_")
        name = name if name.isidentifier() and name not in _WORDS else f"s_{name}"
        while name in taken:
            name += "_"
        taken.append(name)
    return taken[len(taken) - len(theirs) :]


def _source(ours: str, theirs: str) -> str:
    return "" if ours == theirs else f' from "{theirs}"'


def starter_spec(plant: Adapter) -> str:
    """Its one goal is to stay near the start."""
    if not plant.inputs or not plant.states:
        lacking = "signals to measure" if plant.inputs else "inputs"
        raise InputError(f"`{plant.name}` has no {lacking}, so there is nothing to control")
    start = dict(zip(plant.states, plant.reset(0, {}).tolist(), strict=True))
    states = next(filter(None, plant.by_position()), plant.states)
    declared = {each.name: each for each in plant.checked.states} if isinstance(plant, FilePlant) else {}
    taken: list[str] = []
    lines = [
        f"# A first spec for {' '.join(plant.name.split())}. Give each state its usual range, and write your goals."
    ]
    for ours, theirs in zip(_names(states, taken), states, strict=True):
        signal, size = declared.get(theirs), max(1.0, abs(start[theirs]))
        low, high = (signal and signal.range) or (start[theirs] - size, start[theirs] + size)
        shape = "angle" if signal and signal.angle else f"in [{low:.4g}, {high:.4g}]"
        lines.append(f"state {ours} {shape}{_source(ours, theirs)}")
    inputs = next(filter(None, plant.inputs_by_position()))
    described = dict(zip(plant.inputs, zip(plant.bounds, plant.start_inputs(), strict=True), strict=True))
    for ours, theirs in zip(_names(inputs, taken), inputs, strict=True):
        (low, high), value = described[theirs]
        guessed = "" if math.isfinite(high - low) else "  # the plant declares no bounds: set them"
        low = low if math.isfinite(low) else min(value or 0, high) - 1
        high = high if math.isfinite(high) else max(value or 0, low + 1) + 1
        begins = f" start {value:.4g}" if value is not None and low <= float(f"{value:.4g}") <= high else ""
        lines.append(f"input {ours} in [{low:.10g}, {high:.10g}]{begins}{_source(ours, theirs)}{guessed}")
    first, width = start[states[0]], 0.1 * max(1.0, abs(start[states[0]]))
    period = plant.step_size * math.ceil(0.02 / plant.step_size - 1e-9) if plant.step_size else 0.05
    lines += ["", f"goal hold: eventually always {taken[0]} in [{first - width:.4g}, {first + width:.4g}]"]
    lines += ["", "# These are guesses. A period should be a fifth of the plant's quickest lag or less, and a run"]
    lines += ["# should last many times its slowest. Give each input a `start` at which the plant is steady."]
    return "\n".join([*lines, f"set period = {period:.10g}", f"set duration = {400 * period:.6g}", ""])
