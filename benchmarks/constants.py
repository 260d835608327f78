"""Halves and doubles each of the engine's tuning constants in turn, and measures what that costs."""

import argparse
import multiprocessing
import re
import sys
from pathlib import Path

import numpy as np
import pid_batch
import population

import myospec

PACKAGE = Path(myospec.__file__).parent


def tunable():
    """Each public float constant, as (module, name). One that a kernel has compiled in cannot be changed here."""
    found = []
    for path in sorted(path for folder in ("learning", "goodness") for path in (PACKAGE / folder).rglob("*.py")):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for name in re.findall(r"^([A-Z][A-Z_]*) = [\d.e-]+(?:  #|$)", path.read_text(encoding="utf-8"), re.MULTILINE):
            if isinstance(value := getattr(sys.modules[module], name), float) and value < 1e6:
                found.append((module, name))
    kernels = [each.py_func for module in _modules() for each in vars(module).values() if hasattr(each, "py_func")]
    compiled_in = {name for kernel in kernels for name in kernel.__code__.co_names}
    return [(module, name) for module, name in found if name not in compiled_in]


def _modules():
    return [module for name, module in sys.modules.items() if name.startswith("myospec.")]


def successes(tasks, constant=None, factor=1):
    """Of that many loops of the PID batch, and as many random plants. It changes the process that it runs in."""
    if constant:
        module, name = constant
        value = getattr(sys.modules[module], name)
        for user in _modules():
            if vars(user).get(name) is value:
                setattr(user, name, value * factor)
    processes, kinds = list(pid_batch.processes()), population.KINDS
    loops = [(processes[37 * k % len(processes)], pid_batch.SENSORS[k % 3], k) for k in range(tasks)]
    clean = sum(pid_batch.run(*loop, phase=400).is_clean for loop in loops)
    return int(clean + np.isfinite([population.outcome((kinds[k % len(kinds)], k)) for k in range(tasks)]).sum())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="constants (default: all)")
    parser.add_argument("--tasks", type=int, default=10, help="of each of the two kinds")
    args = parser.parse_args()
    print(f"With the constants as they are, {successes(args.tasks)} of {2 * args.tasks} tasks are done.\n")
    print("| Constant | Halved | Doubled |\n| --- | --- | --- |", flush=True)
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        for constant in tunable():
            if constant[1] in args.names or not args.names:
                halved, doubled = pool.starmap(successes, [(args.tasks, constant, factor) for factor in (0.5, 2)], 1)
                print(f"| `{constant[1]}` | {halved} | {doubled} |", flush=True)


if __name__ == "__main__":
    main()
