"""Connects a device to a site. These three names are the whole public Python surface of Seinhuis.

with Gateway("rensel", "post", levels={"key": "in"}, safe={"lock": "locked"}, on_output=print) as post:
    post.set("key", "out")
"""

from seinhuis.common.errors import BadInput
from seinhuis.gateway.client import Gateway
from seinhuis.mqtt.broker import Broker

__all__ = ["BadInput", "Broker", "Gateway"]
