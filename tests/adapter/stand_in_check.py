"""Holds our stand-in for JMRI against `pyjmri`, a client that was written against the real JMRI.

`make check-jmri` runs it in an environment of its own, since `pyjmri` needs another release of `websockets`
than our broker does.
"""

import asyncio

import pyjmri

from support.jmri_stand_in import ACTIVE, CLOSED, GREEN, OFF, THROWN, TWO_SENSORS, JmriStandIn

MAST = "IF$vsm:basic:one-searchlight($0001)"
WAIT_S = 5


async def check(jmri):
    async with pyjmri.Client(f"127.0.0.1:{jmri.port}") as client:
        layout = await client.discover()

        async def follows(entity, wanted, kind, name, **change):
            """The first wait subscribes, so the change reaches the client over the socket."""
            waiting = asyncio.create_task(entity.wait_state(wanted, timeout=WAIT_S))
            await client.ensure_subscription(kind, name)
            await asyncio.to_thread(jmri.set, kind, name, **change)
            assert await waiting is wanted
            print(f"{kind} {name} reads as {wanted.name}")

        await follows(layout.sensors["LS1"], pyjmri.SensorState.ACTIVE, "sensor", "LS1", state=ACTIVE)
        head, mast = layout.signal_heads["IH1"], layout.signal_masts[MAST]
        await follows(head, pyjmri.SignalHeadAppearance.GREEN, "signalHead", "IH1", appearance=GREEN)
        await follows(mast, pyjmri.SignalMastAspect.CLEAR, "signalMast", MAST, aspect="Clear")

        await layout.turnouts["LT1"].throw(wait_for_jmri_state=True)
        await layout.turnouts["LT2"].throw()
        assert jmri.posts == [("turnout", "LT1", THROWN), ("turnout", "LT2", THROWN)]
        assert await layout.turnouts["LT2"].get_state() is pyjmri.TurnoutState.INCONSISTENT
        await follows(layout.turnouts["LT2"], pyjmri.TurnoutState.THROWN, "turnout", "LT2", state=THROWN)

        assert await client.power_state() is pyjmri.PowerState.ON
        await asyncio.to_thread(jmri.set, "power", "LocoNet", state=OFF)
        assert await client.power_state() is pyjmri.PowerState.OFF
        print("pyjmri agrees with the stand-in")


if __name__ == "__main__":
    with JmriStandIn() as stand_in:
        stand_in.add("sensor", "LS1").add("turnout", "LT1").add("signalHead", "IH1")
        stand_in.add("turnout", "LT2", state=CLOSED, feedbackMode=TWO_SENSORS)
        stand_in.add("signalMast", MAST, aspect="Stop")
        asyncio.run(check(stand_in))
