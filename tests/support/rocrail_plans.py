"""Small Rocrail plans, written as text."""

from support.layouts import tag

_LISTS = ("tk", "sw", "fb", "sg", "bk", "sb", "st", "tx", "tt")
_TURNED = {"west": "north", "north": "east", "east": "south", "south": "west"}


def tile(kind, name, x, y, inner="", **attributes):
    return {"kind": kind, "inner": inner, "id": name, "x": x, "y": y, "ori": "west", **attributes}


def track(x, y, type="straight", **attributes):
    return tile("tk", f"tk-{x}-{y}-{attributes.get('z', 0)}", x, y, type=type, **attributes)


def block(name, x, y, sensor_x, **attributes):
    """A level block of two cells, with a sensor beside it."""
    return [
        tile("bk", name, x, y, smallsymbol="true", **attributes),
        tile("fb", f"fb-{name}", sensor_x, y, z=attributes.get("z", 0)),
    ]


def route(start, end, **commands):
    """The ends are blocks with their sides, as in "a-"."""
    sides = {"bkaside": str(start[-1] == "+").lower(), "bkbside": str(end[-1] == "+").lower()}
    inner = "".join(tag("swcmd", id=switch, cmd=command) for switch, command in commands.items())
    return {
        "kind": "st",
        "inner": inner,
        "id": f"[{start}]-[{end}]",
        "bka": start[:-1],
        "bkb": end[:-1],
        **sides,
    }


def turned(things):
    """The same plan, a quarter anticlockwise."""
    found = []
    for thing in things:
        if "x" in thing:
            is_long = thing["kind"] == "bk" or "crossing" in thing.get("type", "")
            width = 2 if is_long and thing["ori"] in ("west", "east") else 1
            thing = thing | {
                "x": thing["y"],
                "y": 40 - thing["x"] - (width - 1),
                "ori": _TURNED[thing["ori"]],
            }
        found.append(thing)
    return found


def plan(things):
    lists = []
    for kind in _LISTS:
        rows = (
            tag(
                kind,
                thing["inner"],
                **{key: text for key, text in thing.items() if key not in ("kind", "inner")},
            )
            for thing in things
            if thing["kind"] == kind
        )
        lists.append(tag(f"{kind}list", "\n".join(rows)))
    return tag("plan", "\n".join(lists), title="Test")
