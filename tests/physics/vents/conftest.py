import pytest
from vented_panes import write_dome


@pytest.fixture(scope="package")
def dome(tmp_path_factory):
    return write_dome(tmp_path_factory.mktemp("dome"))
