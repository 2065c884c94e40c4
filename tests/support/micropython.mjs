// Runs each line of standard input on MicroPython. `host` lets it call back for what a board would have.
import { readSync, writeSync } from "node:fs";
import { pathToFileURL } from "node:url";

const { loadMicroPython } = await import(pathToFileURL(process.argv[2]));
const python = await loadMicroPython({ stdout: (line) => console.error(line) });
const chunk = Buffer.alloc(65536);

function host(message) {
  const bytes = Buffer.from(message + "\n");
  for (let sent = 0; sent < bytes.length; ) sent += writeSync(1, bytes, sent);
  let line = "";
  while (!line.endsWith("\n")) {
    const length = readSync(0, chunk);
    if (!length) process.exit();
    line += chunk.toString("latin1", 0, length);
  }
  return line;
}

python.registerJsModule("bench", { host });
python.runPython("import json");
for (let answer = "{}"; ; ) {
  try {
    python.runPython(`result = None\n${JSON.parse(host(answer))}\nanswer = json.dumps({"result": result})`);
    answer = python.globals.get("answer");
  } catch (error) {
    answer = JSON.stringify({ error: error.message });
  }
}
