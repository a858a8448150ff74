"""The error bars against seeded problems that are built to fool them.

python checks/bounds.py [--seeds FIRST STOP] [--verbose]
"""

import argparse
import sys
import time

import numpy as np
from known_answers.random_problems import attempt

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 220), metavar=("FIRST", "STOP"))
    parser.add_argument("--verbose", action="store_true", help="print every problem")
    arguments, attempts = parser.parse_args(), []
    for seed in range(*arguments.seeds):
        start = time.process_time()
        attempts.append(found := attempt(seed))
        if arguments.verbose or found.warnings or not all(ratio <= 1 for ratio in found.ratios.values()):
            ratios = ", ".join(f"{name} {ratio:.2f}" for name, ratio in found.ratios.items())
            print(
                f"{found.label}, {time.process_time() - start:.1f} s: {ratios}", *found.warnings, sep="; ", flush=True
            )
    ratios = np.array([ratio for found in attempts for ratio in found.ratios.values() if not np.isnan(ratio)])
    silent = max(np.nanmax([0, *found.ratios.values()]) for found in attempts if not found.warnings)
    within, warned = np.mean(ratios <= 1), np.mean([bool(found.warnings) for found in attempts])
    print(f"{len(attempts)} problems, {len(ratios)} numbers, {time.process_time():.0f} s")
    print(f"within their bounds: {within:.1%}; the worst without a warning: {silent:.2f} bounds; warned: {warned:.1%}")
    sys.exit(not (within >= 0.99 and silent <= 3 and warned < 0.05))
