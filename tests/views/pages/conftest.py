import pytest


@pytest.fixture(scope="session")
def tiny(small):
    return small.with_values({"time": {"epochs": 1, "slots_per_epoch": 2}})
