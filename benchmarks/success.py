"""Measures how often the default engine meets every goal with no breach, on seeded random plants."""

import argparse
import multiprocessing
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import classics
import machines
import mechanisms
import numpy as np
import population
import vehicles

FAMILIES = {kind: family for family in (population, vehicles, machines, mechanisms, classics) for kind in family.KINDS}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=FAMILIES, help=f"any of {', '.join(FAMILIES)}")
    parser.add_argument("--plants", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    args = parser.parse_args()
    print("| Kind | All goals met | A limit breached | Target missed |\n| --- | --- | --- | --- |")
    with multiprocessing.Pool() as pool:
        for kind in args.kinds:
            jobs = [(kind, args.first + k) for k in range(args.plants)]
            outcomes = np.array(pool.map(FAMILIES[kind].outcome, jobs, 2))
            met, breached, missed = np.isfinite(outcomes).mean(), np.isnan(outcomes).sum(), np.isinf(outcomes).sum()
            print(f"| `{kind}` | {met:.1%} | {breached} | {missed} |", flush=True)


if __name__ == "__main__":
    main()
