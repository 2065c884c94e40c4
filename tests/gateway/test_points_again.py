"""Points with no detection may have been thrown by hand, so each route that takes them drives them again."""

from seinhuis.gateway import Gateway
from support.service import Field, Service
from support.small_sites import UNSEEN_POINTS
from support.waiting import until


def test_the_library_drives_them_again_for_each_route(mosquitto, tmp_path):
    (path := tmp_path / "halt.toml").write_text(UNSEEN_POINTS)
    driven = []
    field = Field(mosquitto.url, str(path))
    field.silent.add("motors")
    del field.levels["supply"]
    motors = Gateway(
        "halt",
        "motors",
        broker=mosquitto.url,
        levels={"supply": "on"},
        safe={"points-1": "hold"},
        on_output=lambda _, value: driven.append(value),
    )
    with field, Service(mosquitto.url, tmp_path / "store", path), motors:
        field.come_to_rest()
        for routes in (1, 2):
            assert field.request("set-route", "route-1-b")["accepted"]
            until(lambda routes=routes: driven.count("plus") == routes, "the command")
            field.sees("signal-1", "proceed")
            assert field.request("cancel-route", "route-1-b")["accepted"]
            field.sees("route-1-b", "idle")
