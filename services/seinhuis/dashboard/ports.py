"""What the dashboard asks of a simulated field, so that a visitor to the demo can take over."""

from typing import Protocol

from msgspec import Struct


class FieldControl(Protocol):
    """Safe to call from any thread. What cannot be done raises BadInput, with a plain reason."""

    def set(self, site: str, input_id: str, value: str) -> None:
        """Works a knob, key, switch or other input by hand."""

    def trains(self, site: str) -> list[str]:
        """The trains that can be sent, by name, such as "from Winschoten"."""

    def send_train(self, site: str, name: str) -> None: ...

    def cut(self, site: str, gateway: str, cut: bool) -> None:
        """Cuts or mends a gateway's link."""

    def cuts(self, site: str) -> list[str]:
        """The gateways whose links are cut."""

    def possible_faults(self, site: str) -> dict[str, list[str]]:
        """For each kind of fault, such as "jam", the ids that it can happen to."""

    def unseen_faults(self, site: str) -> dict[str, dict[str, str]]:
        """By kind and id, a sentence for each fault that would raise no alarm if it were caused now."""

    def positions(self, site: str) -> list[dict[str, object]]:
        """Where each train really is: `name`, `sections`, next `signal`, the one `passed`, `waiting`."""

    def faults(self, site: str) -> list[tuple[str, str]]:
        """The kind and id of each fault that lasts."""

    def cause(self, site: str, kind: str, target: str, seconds: float | None) -> None:
        """A fault that lasts does so for `seconds`, or else until it is mended. The staff work on."""

    def mend(self, site: str, kind: str, target: str) -> None: ...

    def draft(self, site: str) -> Struct | None:
        """If the site's file is followed as it is saved: its mistake, or the verdict of its proof."""

    def take_over(self, site: str) -> None:
        """The simulated staff stand aside."""

    def manual(self, site: str) -> bool:
        """A visitor has taken over, which each of `set`, `send_train` and `cut` does."""

    def hand_back(self, site: str) -> None:
        """All is mended, and the simulated staff carry on by themselves."""
