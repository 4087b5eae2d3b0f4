import pytest
from drawing_files import DxfFile


@pytest.fixture
def dxf(tmp_path):
    return DxfFile(tmp_path)
