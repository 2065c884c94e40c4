"""Seeded site files with conditions, latches, timers and routes, and promises about them."""

HEAD = """
title = "Generated"
gateways.track = {track-circuits = ["near", "deck"], heads = ["west", "east"]}
gateways.post.inputs = {lever = "down|up", mode = "off|half|full", switch = "normal|set"}
axle-sections.count = {from = "west", to = "east"}
"""
INPUTS = {
    "near": ["clear", "occupied"],
    "deck": ["clear", "occupied"],
    "count": ["clear", "occupied", "disturbed"],
    "lever": ["down", "up"],
    "mode": ["off", "half", "full"],
}
OUTPUTS = {"signal-1": ["stop", "proceed"], "lock": ["locked", "released"], "lamp": ["off", "on"]}
ROUTED = {"signal-2": ["stop", "proceed"], "route": ["idle", "set", "in-use", "cancelling"]}


class Generated:
    """Each condition is kept twice: as it is written, and with its named conditions spelled out."""

    def __init__(self, chance):
        self.chance = chance
        self.names = {}
        self.outputs = {}
        self.written = []
        tables = [HEAD]
        for name in ("one", "two"):
            written, self.names[name] = self.condition(2)
            tables.append(f'conditions.{name}.when = "{written}"')
        for name in ("first", "second"):
            tables.append(f'latches.{name} = {{begins = "{self.text(1)}", ends = "{self.text(1)}"}}')
            self.names[name] = name
        tables.append(f'signals.signal-1.proceed = "{self.text(2)}"')
        tables.append(f'locks.lock.released = "{self.text(2)}"')
        tables.append(f'lamps.lamp = {{safe = "off", when.on = "{self.text(1)}"}}')
        self.outputs = dict(OUTPUTS)
        if chance.random() < 0.4:
            tables.append('signals.signal-2 = {switch = "switch", cancel-s = 10}')
            row = (
                f'from = "signal-2", position = "set", holds = ["deck", "count"], to-clear = "{self.text(1)}"'
            )
            tables.append(f"routes.route = {{{row}}}")
            self.outputs |= ROUTED
        self.logic = "\n".join(tables) + "\n"

    def promise(self):
        """An output's value, and a condition that is often one of the site's own, or its negation."""
        output = self.chance.choice(list(self.outputs))
        shows = f"{output} is {self.chance.choice(self.outputs[output])}"
        other = self.chance.choice(self.written) if self.chance.random() < 0.5 else self.condition(1)
        if self.chance.random() < 0.2:
            other = self._name()
        word = self.chance.choice(["", "not "])
        return tuple(f"{shows} and {word}({it})" for it in other)

    def file(self, nevers):
        return self.logic + "".join(
            f'[[promises]]\ntext = "{n}"\nnever = "{it}"\n' for n, it in enumerate(nevers)
        )

    def text(self, depth):
        return self.condition(depth)[0]

    def condition(self, depth):
        kind = self.chance.choice(["and", "and", "or", "not", "for", "plain"] if depth else ["plain"])
        if kind == "plain":
            found = self._plain()
        elif kind in ("and", "or"):
            pairs = zip(self.condition(depth - 1), self.condition(depth - 1), strict=True)
            found = tuple(f"({one} {kind} {other})" for one, other in pairs)
        else:
            form = "(not {})" if kind == "not" else f"(({{}}) for {self.chance.choice([2, 10])} s)"
            found = tuple(map(form.format, self.condition(depth - 1)))
        self.written.append(found)
        return found

    def _name(self):
        name = self.chance.choice(list(self.names))
        return name, f"({self.names[name]})"

    def _plain(self):
        chance = self.chance
        if self.names and chance.random() < 0.35:
            return self._name()
        if self.outputs and chance.random() < 0.3:
            name = chance.choice(list(self.outputs))
            text = f"{name} is {chance.choice(self.outputs[name])}"
        else:
            name = chance.choice(list(INPUTS))
            verb = chance.choice(["is", "is", "is", "is not", "reported", "turns", "leaves", "becomes"])
            verb = "turns" if (name, verb) == ("count", "becomes") else verb
            text = f"{name} {verb} {chance.choice(INPUTS[name])}"
        return f"({text})", f"({text})"
