"""Brings a running site to the rules of this worker's own file, as soon as that lifts no restriction.

    reload ─▶ the file is read ─▶ a mistake: refused, and nothing changes
                               └▶ nothing is in the way: in force at once
                               └▶ something is: the change waits, and is tried again as the site moves on

A change also waits when a worker starts on a file that cannot be put in force yet. The stored rules are
served meanwhile. Reading and trying are done on a copy of the state, off the loop. The controller judges the
change once more as it makes it, since the site may have moved on.
"""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

from seinhuis.common.errors import BadInput, printable
from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.equipment import Site
from seinhuis.interlocking.aggregate import Aggregate
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.differences import summary
from seinhuis.interlocking.events import Requested
from seinhuis.interlocking.renaming import advice_on, renames_that_help
from seinhuis.interlocking.restrictions import MustWait
from seinhuis.interlocking.rules import ChosenRules, check_change, configured, is_in_force, site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.service.settings import Settings
from seinhuis.service.site_files import SiteFiles

POLL_MS = 20
"""How often the loop looks whether the thread has finished."""
RETRY_MS = 250
_MAX_UNANSWERED = 100
_REST_PER_WORK = 4
"""After a try that failed, the thread rests this many times as long as the try took."""

log = logging.getLogger("seinhuis")


@dataclass(frozen=True)
class _Trial:
    """What came of trying new rules on a copy of the state."""

    own: Site
    obstacle: BadInput | None
    changes: str
    """What the new rules change, in one line."""
    advice: str
    """What could be written in the file to clear the obstacle away."""
    took_ms: int


class RuleChanges:
    """For one site. Every method is for the loop's thread."""

    def __init__(self, site_id: str, files: SiteFiles, settings: Settings) -> None:
        self.why_not_own = ""
        """Why the rules in force are not those of this worker's file; empty if they are."""
        self._site_id = site_id
        self._files = files
        self._settings = settings
        self._waiting = False
        """The worker's own rules are to be put in force when they can be."""
        self._queued: list[Requested] = []
        """Requests that came after the file was opened, and so need it to be read once more."""
        self._answering: list[Requested] = []
        self._own_before: Site | None = None
        """What this worker's rules go back to if the file that was just read is refused after all."""
        self._reading: Future[Site] | None = None
        self._trying: Future[_Trial] | None = None
        self._last_trial: _Trial | None = None
        self._tried_version = 0
        self._retry_ms = 0

    @property
    def own(self) -> Site:
        return self._files.own[self._site_id]

    @property
    def is_busy(self) -> bool:
        """It needs `poll` every POLL_MS."""
        return bool(self._queued or self._reading or self._trying)

    def opened_with(self, choice: ChosenRules) -> None:
        """The site has been rebuilt from the store, to run under these rules."""
        self._waiting, self._tried_version, self._last_trial = choice.waits, 0, None
        self._set_why_not(choice.why_not)

    def ask(self, cause: Requested) -> None:
        """One more than _MAX_UNANSWERED gets no answer, as in any other flood."""
        unanswered = [other.request.id for other in (*self._queued, *self._answering)]
        if cause.request.id not in unanswered and len(unanswered) < _MAX_UNANSWERED:
            self._queued.append(cause)

    def poll(self, controller: SiteController) -> None:
        """Takes the next step, if one is due. The controller may have other rules afterwards."""
        if self._reading and self._reading.done():
            self._finish_reading(controller)
        if self._trying and self._trying.done():
            self._finish_trying(controller)
        if not (self._reading or self._trying):
            self._start_next(controller)

    def poll_while_faulty(self, refuse: Callable[[Requested, str], None]) -> bool:
        """A mended file may be what ends the fault. True if one was read, so the site is to be opened."""
        if self._reading is None and self._queued:
            self._start_reading()
        if not (self._reading and self._reading.done()):
            return False
        if mistake := self._take_file():
            for cause in self._take_answering():
                refuse(cause, mistake)
        return not mistake

    def refuse_all(self, refuse: Callable[[Requested, str], None], why: str) -> None:
        """The controller has gone. What the thread is still working on is no longer wanted."""
        unanswered = [*self._take_answering(), *self._queued]
        self._queued, self._reading, self._trying = [], None, None
        self._drop_file()
        for cause in unanswered:
            refuse(cause, why)

    def _start_next(self, controller: SiteController) -> None:
        if self._queued and not self._answering:
            self._start_reading()
        elif self._answering or self._is_time_to_retry(controller.site_state):
            self._start_trying(controller)

    def _start_reading(self) -> None:
        self._answering += self._queued
        self._queued = []
        self._reading = self._files.read(self._site_id)

    def _take_file(self) -> str:
        """Makes what was read this worker's own rules, or returns what is wrong with it."""
        assert self._reading is not None and self._answering
        reading, self._reading = self._reading, None
        if error := reading.exception():
            return _in_words(error)
        self._own_before = self._own_before or self.own
        self._files.own[self._site_id] = reading.result()
        return ""

    def _drop_file(self) -> None:
        if self._own_before:
            self._files.own[self._site_id], self._own_before = self._own_before, None

    def _finish_reading(self, controller: SiteController) -> None:
        if mistake := self._take_file():
            for cause in self._take_answering():
                controller.answer_reload(cause, refusal=mistake)

    def _is_time_to_retry(self, site_state: SiteState) -> bool:
        moved_on = site_state.version != self._tried_version
        return self._waiting and moved_on and monotonic_ms() >= self._retry_ms

    def _start_trying(self, controller: SiteController) -> None:
        self._tried_version = controller.site_state.version
        trial = partial(_try, controller.site, self.own, controller.site_state.copy(), self._last_trial)
        self._trying = self._files.in_background(trial)

    def _finish_trying(self, controller: SiteController) -> None:
        assert self._trying is not None
        trying, self._trying = self._trying, None
        self._last_trial = trial = trying.result()
        self._retry_ms = monotonic_ms() + max(RETRY_MS, _REST_PER_WORK * trial.took_ms)
        obstacle = self._obstacle_now(trial, controller.site_state)
        if obstacle is not None and not isinstance(obstacle, MustWait):
            self._refuse_rules(controller, obstacle)
            return
        self._waiting = obstacle is not None
        self._accept(
            controller, trial, obstacle
        )  # first, so that the history has the request before the change
        self._set_why_not(str(obstacle or ""), trial.advice)
        if obstacle is None and self._is_new(trial.own, controller):
            controller.change_rules(trial.own, self._settings.release, self._settings.reload_afresh)

    def _obstacle_now(self, trial: _Trial, site_state: SiteState) -> BadInput | None:
        obstacle = trial.obstacle
        if obstacle is None and site_state.version != self._tried_version:  # it has moved on since the copy
            obstacle = _obstacle(trial.own, site_state)
        return None if self._settings.reload_afresh and isinstance(obstacle, MustWait) else obstacle

    def _is_new(self, own: Site, controller: SiteController) -> bool:
        if self._settings.reload_afresh:
            return own is not controller.site
        return not is_in_force(own, controller.site_state)

    def _accept(self, controller: SiteController, trial: _Trial, obstacle: MustWait | None) -> None:
        waits = ". ".join(filter(None, [obstacle.waits_for, trial.advice])) if obstacle else ""
        self._own_before = None
        for cause in self._take_answering():
            self._files.reloads[self._site_id] = cause.request.id
            controller.answer_reload(cause, changes=trial.changes, waits=waits)

    def _refuse_rules(self, controller: SiteController, why: BadInput) -> None:
        """They can never be put in force. If they had been waiting, they wait no longer."""
        if not self._answering:
            self._waiting = False
            self._set_why_not(str(why))
        self._drop_file()
        for cause in self._take_answering():
            controller.answer_reload(cause, refusal=str(why))

    def _take_answering(self) -> list[Requested]:
        answering, self._answering = self._answering, []
        return answering

    def _set_why_not(self, why_not: str, advice: str = "") -> None:
        if why_not:
            why_not = ". ".join(filter(None, [why_not, "The stored rules are served meanwhile", advice]))
        if why_not and why_not != self.why_not_own:
            log.warning("%s", printable(why_not))
        self.why_not_own = why_not


def _try(served: Site, own: Site, site_state: SiteState, last: _Trial | None) -> _Trial:
    """`site_state` is a copy. Rules that fail here are refused, and do not become a fault of the site."""
    started = time.monotonic()
    try:
        obstacle, changes, advice = _judge(
            served, own, site_state, last if last and last.own is own else None
        )
    except Exception as error:
        obstacle, changes, advice = (
            BadInput(f"{own.id}: the new rules cannot be run: {_in_words(error)}"),
            "",
            "",
        )
    return _Trial(own, obstacle, changes, advice, round(1000 * (time.monotonic() - started)))


def _judge(
    served: Site, own: Site, site_state: SiteState, last: _Trial | None
) -> tuple[BadInput | None, str, str]:
    """The obstacle, the changes and the advice. What the `last` trial of these rules found is used again."""
    if is_in_force(own, site_state):
        return None, "the rules are as they were", ""
    changes = last.changes if last and last.obstacle else summary(served, own)
    obstacle = _obstacle(own, site_state)
    if obstacle is None:  # a rehearsal, which also fills the caches that the loop is about to use
        cause = configured(own)
        Aggregate(served, site_state).put_in_force(own, cause, site_state.clock_ms, 0)
    if not isinstance(obstacle, MustWait):
        return obstacle, changes, ""
    if last and str(last.obstacle) == str(obstacle):
        return obstacle, changes, last.advice
    return obstacle, changes, advice_on(renames_that_help(site_state, site_in_force(own.id, site_state), own))


def _in_words(error: BaseException) -> str:
    log.debug("the traceback of a change of rules", exc_info=error)
    return str(error) if isinstance(error, BadInput) else f"{type(error).__name__}: {error}"


def _obstacle(own: Site, site_state: SiteState) -> BadInput | None:
    try:
        check_change(own, site_state)
    except BadInput as error:
        return error
    return None
