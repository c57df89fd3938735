"""Clear, settle and verify random systems, outside CI: python tests/fuzz.py FIRST_SEED LAST_SEED [--shortcuts]

With `--shortcuts`, each takes the shortcuts of a large system, and they are checked.
"""

import sys
from contextlib import nullcontext

from random_systems import random_scenario
from shortcuts import checked_shortcuts

import clearing

# Three hours cross midnight. Their number shares no factor with that of the designs, so each design gets each length.
HOURS = (1, 1, 2, 1, 1, 3, 1, 1, 2, 1, 1)


def fault(seed):
    """What is wrong with this seed's run, or None."""
    try:
        result = clearing.run(random_scenario(seed, hours=HOURS[seed % len(HOURS)]))
    except Exception as error:
        return repr(error)
    faults = clearing.verify_result(result)
    failed_looks = [notice for notice in result.summary["notices"] if "look-aheads failed" in notice]
    return faults.head(2).to_csv(index=False, header=False) if len(faults) else next(iter(failed_looks), None)


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:3])
    failures = 0
    for seed in range(first, last + 1):
        with checked_shortcuts(is_large=seed % 4 > 0) if "--shortcuts" in sys.argv else nullcontext():
            found = fault(seed)
        if found:
            failures += 1
            print(seed, found.strip(), flush=True)
        elif seed % 100 == 0:
            print(seed, "is clean", flush=True)
    print(f"{failures} of {last - first + 1} seeds failed")
    sys.exit(failures > 0)
