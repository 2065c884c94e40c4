import pytest


@pytest.fixture(autouse=True)
def _local_time(in_the_netherlands):
    pass
