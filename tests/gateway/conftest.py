import pytest

from support import micropython


@pytest.fixture(scope="session")
def interpreter(request, tmp_path_factory):
    cache = getattr(request.config, "cache", None)
    return micropython.fetch(cache.mkdir("micropython") if cache else tmp_path_factory.mktemp("micropython"))
