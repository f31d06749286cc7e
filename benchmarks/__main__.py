"""Run every group of benchmarks, or those named. Exits 1 if a target is missed."""

import os
import platform
import sys

from benchmarks import (
    commitment,
    contracts,
    designs,
    dispatch,
    explain,
    ferc,
    large,
    loop,
    peer,
    release,
    scaling,
    security,
    stochastic,
    stores,
    stretches,
)
from sim.study.manifest import versions

GROUPS = {
    "month": dispatch.month,
    "designs": designs.months,
    "hedged": designs.hedged_month,
    "markets": designs.added_battery,
    "stores": stores.responding,
    "demand": designs.uncertain_demand,
    "commitment": commitment.against_egret,
    "week": release.committed_weeks,
    "study": release.committed_study,
    "same": release.study_of_one_market,
    "stretches": stretches.two_stretches,
    "ferc": ferc.large_commitments,
    "prescient": peer.against_prescient,
    "contracts": contracts.thousand,
    "scigrid": dispatch.real_grid,
    "grids": large.large_grids,
    "farms": large.many_farms,
    "security": security.rts_days,
    "guarded": security.against_pypsa,
    "loop": loop.against_numpy,
    "so": stochastic.clearing,
    "redispatch": stochastic.redispatch,
    "explain": explain.stored_year,
    "scaling": scaling.tenfold,
    "memory": scaling.memory,
}


def main(names: list[str]) -> int:
    if unknown := set(names) - GROUPS.keys():
        print(f"There is no group {min(unknown)}. Choose from: {' '.join(GROUPS)}", file=sys.stderr)
        return 2
    print(f"{os.cpu_count()} cores, {platform.machine()};", ", ".join(map(" ".join, versions().items())))
    missed = 0
    for name in names or GROUPS:
        for ratio in GROUPS[name]():
            print(ratio, flush=True)
            missed += not ratio.is_met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
