"""A reading spelt out by kind, for checks that must not lean on the table of actions."""

from types import SimpleNamespace

import numpy as np

from settlement.actions import DOWN, SHED, SPILL, UP


def spelt_out(reading):
    """With every generator, farm and load."""
    whole = reading.with_rows(np.arange(len(reading.actions)))
    (generators, up_mw), (loads, shed_mw) = whole.of(UP), whole.of(SHED)
    return SimpleNamespace(
        generators=generators,
        up_mw=up_mw,
        down_mw=whole.of(DOWN)[1],
        wind_mw=whole.source_mw,
        spill_mw=whole.of(SPILL)[1],
        loads=loads,
        curtailment_mw=shed_mw,
    )
