"""Mutants of a site file: each has one condition dropped, or one wait cut short. Its promises stay."""

import copy
import json
import re
import tomllib

CONDITIONS = {
    *("permitted", "proceed", "on-sight", "released", "when", "begins", "ends"),
    *("to-set", "to-clear", "to-throw", "remote-control", "cancel"),
}
OPTIONAL = {"to-set", "to-clear", "to-throw", "remote-control", "permission", "warning", "flank", "to"}
LISTS = {"protected-by", "control-keys", "holds", "sections", "over"}
RULES = ("lock-boxes", "signals", "points", "routes", "route-rules", "conditions", "latches", "locks")
OUTPUTS = ("lamps", "outputs")

_LISTED = re.compile(r"((?:any of )?)([\w.-]+(?:, [\w.-]+)+)( (?:is|are) .*)")
_WRAPPED = re.compile(r"((?:not )?\()(.*)(\)(?: for [\d.]+ s)?)")
_TIMED = re.compile(r"(.*) for [\d.]+ s")


def mutants(site):
    """The name and text of each."""
    file = tomllib.loads(site.text)
    file.pop("layout", None)
    for box in file.get("lock-boxes", {}).values():  # so that a key is still there when its box ignores it
        inputs = file["gateways"].setdefault(box["gateway"], {}).setdefault("inputs", {})
        inputs |= dict.fromkeys(box.get("control-keys", []), "out|in")
    first = next(iter(site.program.inputs))
    always = f"{first} is known|unknown"
    for kind in (*RULES, *OUTPUTS):
        for name, table in file.get(kind, {}).items():
            for key, what, value in _changes(table, always):
                mutant = copy.deepcopy(file)
                mutant[kind][name][key] = value
                yield f"{site.id} {name} {key}: {what}", as_toml(mutant)


def _changes(table, always):
    """A key, what is done to it, and its new value; None takes it away."""
    for key, value in table.items():
        if value is True and key == "on-sight":
            yield key, "dropped", None
        elif key == "cancel-s":
            yield key, "halved", value / 2
        elif key == "when" and isinstance(value, dict):
            for shown, written in value.items():
                yield from ((key, what, value | {shown: new}) for what, new in _weakened(written, always))
        elif key in CONDITIONS:
            for what, new in _weakened(value, always):
                yield key, what, None if new == always and key in OPTIONAL else new
        elif key in OPTIONAL:
            yield key, "dropped", None
        elif key in LISTS and (len(value) > 1 or key == "control-keys"):
            yield from ((key, f"without {it}", [other for other in value if other != it]) for it in value)


def _weakened(written, always):
    lines = [written] if isinstance(written, str) else written
    text = " and ".join(f"({line})" for line in lines)
    text = " ".join(re.sub(r"\[.*?\]", "", text).split()).replace(" )", ")")
    return list(_dropped(text)) or [("dropped", always)]


def _dropped(text):
    """Each way to leave one comparison, one id of a list or one wait out."""
    for word in (" or ", " and "):
        if len(parts := _split(text, word)) > 1:
            for index, part in enumerate(parts):
                inner = list(_dropped(part))
                if not inner or _TIMED.fullmatch(part):
                    yield f"without {part.strip('()')}", word.join(parts[:index] + parts[index + 1 :])
                for what, new in inner:
                    yield what, word.join([*parts[:index], new, *parts[index + 1 :]])
            return
    if timed := _TIMED.fullmatch(text):
        yield f"no wait after {timed[1]}", timed[1]
    if wrapped := _WRAPPED.fullmatch(text):
        yield from ((what, wrapped[1] + new + wrapped[3]) for what, new in _dropped(wrapped[2]))
    elif listed := _LISTED.fullmatch(text):
        ids = listed[2].split(", ")
        for name in ids:
            others = ", ".join(other for other in ids if other != name)
            yield f"without {name}{listed[3].replace(' are ', ' is ')}", listed[1] + others + listed[3]


def _split(text, word):
    parts = []
    for piece in text.split(word):
        if parts and parts[-1].count("(") > parts[-1].count(")"):
            parts[-1] += word + piece
        else:
            parts.append(piece)
    return parts


def as_toml(file):
    return "".join(f"{key} = {_inline(value)}\n" for key, value in file.items())


def _inline(value):
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f'"{key}" = {_inline(it)}' for key, it in value.items() if it is not None) + "}"
        )
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else json.dumps(value)
