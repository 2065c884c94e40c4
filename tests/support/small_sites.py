"""Site files of a few lines, and short stories to run on any site."""

from seinhuis.projections.why import why
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site

HEAD = (
    'title = "Test"\n[gateways.field]\ntrack-circuits = ["west", "east"]\n'
    'inputs.lever = "normal|reversed"\ninputs.plunger = "normal|pressed"\n'
)


def lamp(when, name="lamp"):
    return f'[lamps.{name}]\nsafe = "off"\nwhen.on = "{when}"\nsource = "1"\n'


def condition(name, when):
    return f'[conditions.{name}]\nwhen = "{when}"\nsource = "2"\n'


def latch(name, begins, ends):
    return f'[latches.{name}]\nbegins = "{begins}"\nends = "{ends}"\nsource = "3"\n'


def small_site(*tables):
    return parse_site(HEAD + "".join(tables), "test", "test.toml")


def planned_site(tracks, more=""):
    """`more` goes on in the table `[plan]`."""
    return parse_site(f"[plan]\ntracks = {tracks!r}\n{more}", "test", "test.toml")


class Story:
    """Steps are words: `knob=25`, `head-west=up*4`, `+30` (seconds), `silence:post`, `reset:west:why`."""

    def __init__(self, site, steps=""):
        self.site = load_site(site) if isinstance(site, str) else site
        self.simulation = Simulation(self.site)
        self.now_ms = 0
        self.then(steps)

    def then(self, steps):
        for step in steps.split():
            if step.startswith("+"):
                self.now_ms += round(float(step) * 1000)
                row = Row(0, self.now_ms, "wait")
            elif "=" in step:
                name, _, value = step.partition("=")
                value, _, count = value.partition("*")
                row = Row(0, self.now_ms, "set", name, value, int(count) if count else None)
            else:
                row = Row(0, self.now_ms, *step.split(":"))
            self.simulation.step(row)
        return self

    @property
    def site_state(self):
        return self.simulation.site_state

    def __getitem__(self, name):
        return self.site_state.values[name]

    def request(self, action, target, value=""):
        return self.simulation.request(action, target, value)

    @property
    def alarms(self):
        """Those that are or were raised."""
        return {name for name in self.site.program.alarms if self[name] != "normal"}

    def why(self, name, advise=True):
        return why(self.site, self.site_state, name, self.now_ms, advise=advise)


def random_step(site, chance):
    """One step that the field, a link or the clock might take."""
    roll = chance.random()
    if roll < 0.1:
        return f"+{chance.choice([1, 4, 10, 30, 130])}"
    if roll < 0.16:
        action = chance.choice(["silence", "resume", "resume", "resume", "reboot"])
        return f"{action}:{chance.choice(list(site.gateways))}"
    if roll < 0.2 and site.counters:
        return f"force-reset:{chance.choice(list(site.counters))}:seen"
    name = chance.choice([*site.levels, *site.heads])
    values = site.values_of(name)
    return f"{name}={chance.choice([values[0], *values])}"


UNSEEN_POINTS = """site = "halt"
[plan]
tracks = ["a | 1> w 1+ | b buffer", "1- | c buffer"]
signals = { cancel-time = "0.2 s" }
[points]
points-1 = { reports = false, throw-time = "0.1 s" }
[gateways.motors]
inputs.supply = "on|off"
"""
