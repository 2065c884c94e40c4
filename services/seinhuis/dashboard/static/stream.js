// The event stream, read with fetch because EventSource cannot carry the token.

import { call, parse } from "./api.js";

const SILENCE_MS = 2000; // the service speaks four times a second
const FIRST_WORD_MS = 8000;
const RETRY_MS = 1000;
const CLOCK_DRIFT_MS = 0.1; // allowed for each message

// How much later than usual a message arrives. On a slow link, old news would else keep coming and look live.
function lagMeter() {
  let usual = Infinity;
  return (sentMs) => {
    const delay = performance.now() - sentMs;
    usual = Math.min(usual + CLOCK_DRIFT_MS, delay);
    return delay - usual;
  };
}

// Calls `hear.state`, `hear.sites` and `hear.lost` until the function that it returns is called.
export function listen(site, hear) {
  let stopped = false;
  let attempt;

  async function connect() {
    attempt = new AbortController();
    const giveUp = (ms) => setTimeout(() => attempt.abort(), ms);
    let watchdog = giveUp(FIRST_WORD_MS);
    try {
      const response = await call("api/v1/stream", { site }, { signal: attempt.signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      const lagOf = lagMeter();
      let unread = "";
      for (let part = await reader.read(); !part.done && !stopped; part = await reader.read()) {
        clearTimeout(watchdog);
        watchdog = giveUp(SILENCE_MS);
        const events = (unread + part.value).split("\n\n");
        unread = events.pop();
        for (const event of events) {
          if (event.startsWith(": ") && lagOf(Number(event.slice(2))) > SILENCE_MS) return;
          const [, name, data] = /^event: (\w+)\ndata: (.*)$/s.exec(event) ?? [];
          hear[name]?.(parse(data));
        }
      }
    } finally {
      clearTimeout(watchdog);
      attempt.abort();
    }
  }

  (async () => {
    while (!stopped) {
      const error = await connect().catch((error) => error);
      if (!stopped) hear.lost(error);
      await new Promise((done) => setTimeout(done, RETRY_MS));
    }
  })();

  return () => {
    stopped = true;
    attempt.abort();
  };
}
