import re

from seinhuis.interlocking.controller import SiteController
from seinhuis.protocol.messages import FieldEvent, Report
from seinhuis.sitefile.site import parse_site


class Changed:
    """The controller that starts on a story's state with an edited file, and hears every gateway."""

    def __init__(self, story, old="", new="", more=""):
        assert re.search(old, story.site.text)
        text = re.sub(old, new, story.site.text) + more
        site = parse_site(text, story.site.id, "new.toml")
        self.controller = SiteController(
            site, story.site_state.copy(), story.now_ms, recall=lambda _: None, worker="test"
        )
        self.hear()

    def hear(self):
        for name, link in self.controller.sessions.items():
            self.controller.accept(name, Report(link.boot or "new", link.seq))

    def report(self, name, value):
        link = self.controller.sessions[self.controller.site.levels[name]]
        self.controller.accept(
            link.gateway, Report(link.boot, link.seq + 1, events=(FieldEvent(name, value),))
        )

    def wait(self, seconds):
        for _ in range(seconds):
            self.controller.advance(self.controller.now_ms + 1000)
            self.hear()

    def __getitem__(self, name):
        return self.controller.site_state.values.get(name)
