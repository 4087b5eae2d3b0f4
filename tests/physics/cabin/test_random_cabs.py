import pytest
from builders import slow
from random_cabs import check_cab, random_cab

from fem_defrost import ConvergenceError, simulate

_SWELTERING = [
    579,
    1051,
    2295,
    2415,
]  # Their steady cabins are so hot that the humidity is far from any guess.


@pytest.mark.parametrize("seed", [*range(6), *map(slow, [*range(6, 60), *_SWELTERING])])
def test_a_random_cab_converges_and_balances(seed, tmp_path):
    check_cab(random_cab(seed, tmp_path))


def test_a_cabin_that_cannot_lose_its_heat_shows_in_the_error(tmp_path):
    """Its 205 W must pass 457 m² K/W of covers on half a square metre, which takes some 170,000 K."""
    with pytest.raises(ConvergenceError, match=r"tried with cabin_air\.temperature = 1\.\d+e\+05"):
        simulate(random_cab(11782, tmp_path))
