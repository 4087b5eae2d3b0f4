"""A laminate and a body answer the same questions."""

import pytest
from builders import column, pane, section

from fem_defrost.geometry.domain import mesh_case


@pytest.mark.parametrize(("case", "dimension"), [(column, 1), (section, 2), (pane, 3)])
def test_a_laminate_has_the_dimension_and_the_sites_of_the_solid_that_it_stands_for(case, dimension):
    laminate = mesh_case(case())
    body = laminate.body(as_simplices=False)
    assert laminate.dimension == body.dimension == dimension
    assert (
        body.field_sites.coordinates.reshape(*laminate.shape, 3) == laminate.field_sites.coordinates
    ).all()
    assert laminate.part_keys[:2] == ["ice", "layers.0"]
    assert body.part_keys[:2] == ["regions.ice", "regions.layers.0"]
