"""The ledger's one rounding."""

import numpy as np
import pytest

from scenarios import InputError
from settlement.ledger import MICROS, _micros


@pytest.mark.parametrize("largest_power", [0, 8, 9.3, 10.9])
def test_amounts_round_as_python_rounds_them(largest_power):
    random = np.random.default_rng(0)
    money = random.choice([-1, 1], 500) * 10 ** random.uniform(-8, largest_power - 1, 500)
    money = np.append(money, [-(10**largest_power), 0.0, 0.5e-6, 1.5e-6, -2.5e-6])
    assert _micros(money[None], np.ones((1, 1)))[0].tolist() == [round(m * MICROS) for m in money.tolist()]


@pytest.mark.parametrize("money", [2e11, -2e11, np.nan])
def test_an_amount_that_it_cannot_hold_is_refused(money):
    with pytest.raises(InputError, match="larger currency unit"):
        _micros(np.array([[1.0, money]]), np.ones((1, 1)))
