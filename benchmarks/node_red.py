"""Node-RED 4 from npm, running Rensel's signal rule in memory."""

import json
import subprocess
import sys
from pathlib import Path

from support.service import Process
from support.waiting import free_port

_HOME = Path(sys.prefix) / "node-red"
_RULE = """
const site = context.get("site") || {axles: 0, levels: {}};
for (const it of msg.payload.events) {
  const inward = (it.id === "head-west") === (it.value === "up");
  if (it.id.startsWith("head-")) site.axles += inward ? it.count : -it.count;
  else site.levels[it.id] = it.value;
}
context.set("site", site);
const is = site.levels;
const free = site.axles === 0 && is.knob === "normal" && is.key === "in" && is.bridge === "closed"
  && is.emergency === "normal";
const aspect = (block) => (free && is[block] === "clear" ? "proceed" : "stop");
const seen = {[msg.topic.split("/").pop()]: {boot: msg.payload.boot, seq: msg.payload.seq}};
return {payload: {seen, outputs: {"signal-779": aspect("block-779"), "signal-780": aspect("block-780")}}};
"""


def node_red(port: int, folder: Path) -> Process:
    """Not yet started. It is installed beside the virtual environment's packages the first time."""
    program = _HOME / "node_modules/node-red/red.js"
    if not program.exists():
        install = ["npm", "install", "--prefix", str(_HOME), "--no-audit", "--no-fund", "--no-package-lock"]
        subprocess.run([*install, "node-red@4"], check=True, capture_output=True)
    on_tab = {"z": "tab", "x": 0, "y": 0}
    mqtt = on_tab | {"broker": "broker", "qos": "0"}
    flow = [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "broker": "127.0.0.1", "port": port, "autoConnect": True},
        mqtt
        | {
            "id": "in",
            "type": "mqtt in",
            "topic": "red/rensel/field/+",
            "datatype": "json",
            "wires": [["rule"]],
        },
        on_tab | {"id": "rule", "type": "function", "func": _RULE, "outputs": 1, "wires": [["out"]]},
        mqtt | {"id": "out", "type": "mqtt out", "topic": "red/rensel/commands", "wires": []},
    ]
    folder.mkdir()
    (folder / "package.json").write_text("{}")  # or ours would make its settings an ES module
    (folder / "flows.json").write_text(json.dumps(flow))
    settings = {"uiHost": "127.0.0.1", "uiPort": free_port(), "flowFile": "flows.json"}
    settings |= {"telemetry": {"enabled": False}, "credentialSecret": False}
    (folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    process = Process()
    process.command = ["node", str(program), "--userDir", str(folder)]
    return process
