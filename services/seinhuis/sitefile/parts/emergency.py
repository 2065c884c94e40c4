"""The emergency button. It latches, and so does a reboot or loss that may have hidden a press."""

from seinhuis import equipment
from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage, lost
from seinhuis.program.terms import FALSE, TRUE, Is, Prev, Pulse, Ref, Reported, Term, gated
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.tables import Emergency

BUTTON = "emergency"
RESET = "emergency-reset"


def declare(builder: Builder, emergency: Emergency) -> None:
    for button in (BUTTON, RESET):
        builder.part_input(button, emergency.gateway, ("normal", "pressed"))


def in_force(builder: Builder) -> Term:
    """Also while the button is not heard. FALSE at a site that has none."""
    return Ref(BUTTON) if builder.equipment.emergencies else FALSE


def latched(builder: Builder) -> Term:
    """The button was pressed, or may have been, and there has been no reset."""
    return Ref("emergency/pressed") | Ref("emergency/doubt") if builder.equipment.emergencies else FALSE


def define(builder: Builder, emergency: Emergency) -> None:
    stage, normal = Stage.EMERGENCY, Is(BUTTON, "normal")
    (gateway,) = builder.program.inputs[BUTTON].gateways
    reset = builder.ask(RESET, BUTTON, builder.becomes(RESET, "pressed"), normal, stage)
    force = Pulse("force-reset emergency")
    waiting = builder.becomes(RESET, "pressed") & normal

    pressed = builder.define(
        "emergency/pressed",
        Reported(BUTTON, "pressed") | (Prev("emergency/pressed") & ~reset),
        stage,
        says=("the emergency button was not pressed", "the emergency button was pressed"),
        because=(TRUE, waiting),
        bit=restriction("emergency", BUTTON, "pressed"),
    )
    doubt = builder.define(
        "emergency/doubt",
        Pulse(lost(gateway)) | (Prev("emergency/doubt") & ~reset & ~(force & normal)),
        stage,
        says=(
            "no press can have been lost",
            f"gateway {gateway} rebooted or lost a report, and perhaps a press",
        ),
        because=(TRUE, waiting),
        bit=restriction("emergency", BUTTON, "doubt"),
    )
    builder.define(BUTTON, pressed | doubt | ~normal, source=emergency.source)
    builder.order("force-reset", BUTTON, gated(~pressed, doubt & normal))
    builder.alarm("emergency", pressed | doubt, "high", "Emergency: the signals are held at stop")
    builder.equipment.add(equipment.Emergency(name=BUTTON, gateway=gateway, reset=RESET))
