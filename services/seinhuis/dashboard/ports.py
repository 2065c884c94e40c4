"""What the dashboard asks of a simulated field, so that a visitor to the demo can take over."""

from typing import Protocol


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

    def manual(self, site: str) -> bool:
        """A visitor has taken over, which each of `set`, `send_train` and `cut` does."""

    def hand_back(self, site: str) -> None:
        """The simulated staff carry on by themselves."""
