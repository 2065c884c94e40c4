// The event stream, read with fetch because EventSource cannot carry the token.

import { call } from "./api.js";

const SILENCE_MS = 2000; // the service speaks four times a second
const FIRST_WORD_MS = 8000;
const RETRY_MS = 1000;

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
      let unread = "";
      for (let part = await reader.read(); !part.done && !stopped; part = await reader.read()) {
        clearTimeout(watchdog);
        watchdog = giveUp(SILENCE_MS);
        const events = (unread + part.value).split("\n\n");
        unread = events.pop();
        for (const event of events) {
          const [, name, data] = /^event: (\w+)\ndata: (.*)$/s.exec(event) ?? [];
          hear[name]?.(JSON.parse(data));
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
