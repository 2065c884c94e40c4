"""Sites that share a line, and short stories to run on them."""

from pathlib import Path

from seinhuis.projections.why import why
from seinhuis.simulation.linked_sites import LinkedSites
from seinhuis.simulation.sheet import Row
from seinhuis.sitefile.site import parse_site

CASES = Path(__file__).parents[1] / "cases/line"
ONTO_LINE = {"north": "route-1-approach", "south": "route-2-approach"}
FROM_LINE = {"north": "route-2-platform", "south": "route-1-platform"}
STARTER = {"north": "signal-1", "south": "signal-2"}
HOME = {"north": "signal-2", "south": "signal-1"}
LINE = {"north": "to-south", "south": "to-north"}
OTHER = {"north": "south", "south": "north"}
LEAVING = [("throat", "occupied"), ("approach", "occupied"), ("throat", "clear"), ("approach", "clear")]
ENTERING = [
    ("throat", "occupied"),
    ("approach", "clear"),
    ("platform", "occupied"),
    ("throat", "clear"),
    ("platform", "clear"),
]


def end(name, more="", *edits):
    """`more` goes on in the table of its line. Each edit is a text and what replaces it."""
    text = (CASES / f"{name}.toml").read_text() + more
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return parse_site(text, name, f"{name}.toml")


class LineStory:
    """Steps are words, as for `Story`, with the site before each id: `north/throat=occupied`."""

    def __init__(self, *sites):
        self.network = LinkedSites(sites or [end("north"), end("south")])
        self.now_ms = 0

    def then(self, steps):
        for step in steps.split():
            if step.startswith("+"):
                self.now_ms += round(float(step) * 1000)
                self.network.wait_until(self.now_ms)
                continue
            action, target, *value = ("set", *step.split("=")) if "=" in step else step.split(":")
            site, _, name = target.partition("/")
            self.network.step(site, Row(0, self.now_ms, action, name, *value))
        return self

    def asks(self, site):
        return self.then(f"set-route:{site}/{ONTO_LINE[site]}")

    def leaves(self, site):
        return self.then(" ".join(f"+1 {site}/{name}={value}" for name, value in LEAVING))

    def enters(self, site):
        self.then(f"+10 {site}/approach=occupied set-route:{site}/{FROM_LINE[site]}")
        return self.then(" ".join(f"+1 {site}/{name}={value}" for name, value in ENTERING) + " +10")

    def __getitem__(self, target):
        site, _, name = target.partition("/")
        return self.network.simulations[site].site_state.values[name]

    @property
    def words(self):
        return self["north/to-south"], self["south/to-north"]

    def request(self, action, target, value="seen"):
        site, _, name = target.partition("/")
        return self.network.simulations[site].request(action, name, value)

    def why(self, target):
        site, _, name = target.partition("/")
        simulation = self.network.simulations[site]
        return "\n".join(why(simulation.site, simulation.site_state, name, self.now_ms))
