"""An input that keeps changing fills the disk, so it raises an alarm. Trains do not."""

from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import FieldEvent, Report
from seinhuis.sites import load_site

ALARM = "alarm.chatter.track"


class Track:
    def __init__(self):
        self.controller = SiteController(load_site("rensel"), SiteState(), 0, recall={}.get, worker="test")
        self.seq = 0

    def report(self, after_ms, *events, echo=None):
        self.seq += bool(events)
        self.controller.advance(self.controller.now_ms + after_ms)
        self.controller.accept(
            "track", Report("a", self.seq, None, echo, tuple(FieldEvent(*it) for it in events))
        )

    def bounce(self, seconds, **how):
        for index in range(20 * seconds):
            self.report(50, ("head-west", "down" if index % 2 else "up"), **how)

    def rest(self, seconds):
        for _ in range(seconds):
            self.report(1000)

    @property
    def alarm(self):
        return self.controller.site_state.values[ALARM]


def test_a_head_that_bounces_raises_it_within_half_a_minute_and_calm_ends_it():
    track = Track()
    track.bounce(15)
    assert track.alarm == "normal"
    track.bounce(15)
    assert track.alarm == "active"
    track.rest(61)
    track.report(10, ("head-east", "up"))
    assert track.alarm == "returned"


def test_a_freight_train_of_200_axles_every_four_minutes_does_not():
    track = Track()
    for _ in range(10):
        for _ in range(200):
            track.report(100, ("head-west", "up"))
            track.report(100, ("head-east", "up"))
        track.rest(200)
    assert track.alarm == "normal"


def test_a_backlog_that_comes_late_does_not():
    track = Track()
    track.bounce(60, echo=1)
    assert track.alarm == "normal"
