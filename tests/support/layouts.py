"""Small JMRI panels and railML files, written as text."""

from pathlib import Path

from seinhuis.importers.importing import import_file


def case(name):
    return (Path(__file__).parents[1] / "importers" / "cases" / name).read_text(encoding="utf-8")


def imported(tmp_path, text, **options):
    path = tmp_path / "layout.xml"
    path.write_text(text, encoding="utf-8")
    return import_file(path, **options)


def routes(result):
    """Each as (from, exit or else last section, lies), in short."""
    assert result.site, result.notes
    return {
        (
            path.signal.removeprefix("signal-"),
            (path.exit or path.sections[-1]).removeprefix("signal-"),
            " ".join(sorted(n.removeprefix("points-") + "+-"[it == "minus"] for n, it in path.lies.items())),
        )
        for path in result.site.paths.values()
    }


def noted(result, *words):
    return any(all(word in note for word in words) for note in result.notes)


def tag(element, inner="", /, **attributes):
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{element}{written}>{inner}</{element}>"


def jmri(*panels, blocks="a b c d m n", tables=""):
    """Each block has a sensor of its own."""
    rows = (tag("layoutblock", userName=it, occupancysensor=f"MS{it}") for it in blocks.split())
    editors = (tag("LayoutEditor", it, name=f"Panel {number}") for number, it in enumerate(panels, 1))
    return tag("layout-config", tag("layoutblocks", "".join(rows)) + tables + "".join(editors))


def anchor(ident, x, y=0, type="ANCHOR", **more):
    return tag("positionablepoint", ident=ident, type=type, x=x, y=y, **more)


def segment(one, other, block=""):
    """An end is an anchor's ident, or as "X.b"."""
    (first, _, leg1), (second, _, leg2) = one.partition("."), other.partition(".")
    ends = {"connect1name": first, "type1": f"SLIP_{leg1.upper()}", "connect2name": second}
    return tag("tracksegment", ident=f"{one}/{other}", blockname=block, type2=f"SLIP_{leg2.upper()}", **ends)


def star(element, letters="abcd", inner="", **attributes):
    """A junction in the block m. At each end stand a mast and a block, which are called as that end."""
    masts = "".join(tag(f"signal{it.upper()}Mast", it) for it in letters)
    spots = {"xcen": 200, "ycen": 100, "xa": 180, "ya": 90, "xb": 180, "yb": 110, "xc": 220, "yc": 110}
    text = tag(element, masts + inner, **{"ident": "X", "blockname": "m", **spots, **attributes})
    far = {"a": (100, 90), "b": (100, 110), "c": (300, 110), "d": (300, 90)}
    return text + "".join(anchor(it, *far[it]) + segment(f"X.{it}", it, it) for it in letters)


def railml(elements, relations, equipment="", interlocking="", drawing="", version="3.2"):
    """`relations` reads like "a1-b0 a1-c0 b0xc0": an x is one that no train can pass."""
    rows = [tag("netElement", id=it, length=1000) for it in elements.split()]
    for it in relations.split():
        one, other = it.replace("x", "-").split("-")
        ends = tag("elementA", ref=one[:-1]) + tag("elementB", ref=other[:-1])
        sides = {"positionOnA": one[-1], "positionOnB": other[-1]}
        rows.append(tag("netRelation", ends, id=it, navigability="None" if "x" in it else "Both", **sides))
    inner = tag("topology", "".join(rows)) + tag("functionalInfrastructure", equipment) + drawing
    inner = tag("infrastructure", inner) + tag("interlocking", interlocking)
    return tag("railML", inner, xmlns=f"https://www.railml.org/schemas/{version}", version=version)


def thing(kind, name, element, at, direction="both", inner="", **attributes):
    location = tag("spotLocation", netElementRef=element, pos=at * 1000, applicationDirection=direction)
    group = {"signalIS": "signalsIS", "switchIS": "switchesIS"}.get(kind) or (
        kind.replace("IS", "sIS") if kind.endswith("IS") else f"{kind}s"
    )
    return tag(group, tag(kind, tag("name", name=name) + location + inner, id=f"id-{name}", **attributes))
