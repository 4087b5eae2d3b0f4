import pytest
from builders import slow
from random_cabs import check_cab, random_cab


@pytest.mark.parametrize("seed", [*range(6), *map(slow, range(6, 60))])
def test_a_random_cab_converges_and_balances(seed, tmp_path):
    check_cab(random_cab(seed, tmp_path))
