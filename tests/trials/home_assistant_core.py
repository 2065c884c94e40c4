"""The core of Home Assistant with its MQTT integration alone, and no web server. It needs its own Python.

It connects to the broker on the port that it is given, and prints its entities' states whenever they change.
"""

import asyncio
import json
import sys
import tempfile
from pathlib import Path
from types import MappingProxyType

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.const import __version__
from homeassistant.setup import async_setup_component


async def main(port, folder):
    hass = core.HomeAssistant(folder)
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    hass.config.components.update(["http", "file_upload"])  # MQTT needs them only for its dialogs
    assert await async_setup_component(hass, "homeassistant", {})
    await hass.async_start()
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title="Seinhuis",
        data={"broker": "127.0.0.1", "port": port, "protocol": "5"},
        options={},
        version=2,
        minor_version=1,
        source="user",
        unique_id=None,
        discovery_keys=MappingProxyType({}),
        subentries_data=None,
    )
    await hass.config_entries.async_add(entry)
    print(f"ready: Home Assistant {__version__}, {entry.state}", flush=True)
    shown = None
    while True:
        states = {state.name: state.state for state in hass.states.async_all()}
        if states != shown:
            print("states", json.dumps(shown := states), flush=True)
        await asyncio.sleep(0.1)


with tempfile.TemporaryDirectory() as config:
    Path(config, "configuration.yaml").write_text("{}")
    asyncio.run(main(int(sys.argv[1]), config))
