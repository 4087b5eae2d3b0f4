import pytest
from builders import slow
from random_cabs import check_cab, random_cab

_SWELTERING = [
    579,
    1051,
    2295,
    2415,
]  # Their steady cabins are so hot that the humidity is far from any guess.


@pytest.mark.parametrize("seed", [*range(6), *map(slow, [*range(6, 60), *_SWELTERING])])
def test_a_random_cab_converges_and_balances(seed, tmp_path):
    check_cab(random_cab(seed, tmp_path))
