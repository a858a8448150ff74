"""Small solids at seeded places in a grid or an octree: on its planes, just beside them, and anywhere.

python checks/solid_placements.py [COUNT [FIRST_SEED]]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from solid_trials import LIMITS, placement, trial

from vemtrim.exceptions import VemtrimError


def main(count=1000, first=0):
    worst, failures = dict.fromkeys(LIMITS, 0.0), 0
    for seed in range(first, first + count):
        try:
            errors = trial(seed)
            worst = {name: max(worst[name], errors[name]) for name in LIMITS}
            faults = [f"{name} {errors[name]:.1e}" for name, limit in LIMITS.items() if not errors[name] <= limit]
        except (AssertionError, VemtrimError) as error:
            faults = [repr(error)]
        if faults:
            failures += 1
            print(f"seed {seed}, {', '.join(placement(seed)[:2])}: {', '.join(faults)}", flush=True)
    print(f"{failures} of {count} placements failed. The largest errors:")
    print(", ".join(f"{name} {error:.1e}" for name, error in worst.items()))
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
