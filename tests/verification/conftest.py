import pytest

from fem_defrost.verification import answers


@pytest.fixture(autouse=True)
def single_timings(monkeypatch):
    """No test here judges a time, so the runs of the cost curves need no repeating."""
    monkeypatch.setattr(answers, "MOST_TIMINGS", 1)
