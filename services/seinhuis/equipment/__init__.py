"""The typed model of a site: a record for each piece of equipment, beside the track and the program.

A site file is expanded into this model, and the model is what a store keeps. Everything that runs, proves,
simulates or draws a site reads it, and never the file's tables.
"""

from seinhuis.equipment.inventory import Equipment, Item
from seinhuis.equipment.line import Line
from seinhuis.equipment.records import (
    Block,
    Bridge,
    Condition,
    Control,
    Crossing,
    Delay,
    Detector,
    Emergency,
    Gateway,
    GroundFrame,
    Latch,
    Level,
    LockBox,
    Output,
    Points,
    Protector,
    Road,
    Route,
    RunningIn,
    Section,
    Signal,
    SingleLine,
    StaffWarning,
)
from seinhuis.equipment.site import Diagram, RouteMismatch, Site

__all__ = [
    "Block",
    "Bridge",
    "Condition",
    "Control",
    "Crossing",
    "Delay",
    "Detector",
    "Diagram",
    "Emergency",
    "Equipment",
    "Gateway",
    "GroundFrame",
    "Item",
    "Latch",
    "Level",
    "Line",
    "LockBox",
    "Output",
    "Points",
    "Protector",
    "Road",
    "Route",
    "RouteMismatch",
    "RunningIn",
    "Section",
    "Signal",
    "SingleLine",
    "Site",
    "StaffWarning",
]
