// Plays the history, event by event or at a multiple of the pace at which it happened.

import { get } from "./api.js";
import { notify } from "./dom.js";

export const SPEEDS = {
  "event by event": 0,
  "× 0.25": 0.25,
  "× 1": 1,
  "× 10": 10,
  "× 60": 60,
  "× 600": 600,
  "× 3600": 3600,
};
const EVENT_MS = 700;
const FRAME_MS = 100;
const FETCHED = 500;

export class Player {
  speed = 0;
  run = null; // stands for the playing that is under way
  now = null; // the time that it has reached, between events

  // `show` is called with each version that is reached, and with null when only the time has moved.
  constructor(show) {
    this.show = show;
  }

  async play(site, from) {
    const run = Symbol();
    this.run = run;
    let { version, at } = from;
    let coming = [];
    let spentMs = 0; // since the event on show
    try {
      for (let last = performance.now(); this.run === run; ) {
        if (!coming.length)
          coming = (await get(`api/v1/sites/${site}/timeline`, { after: version, limit: FETCHED })).entries;
        await new Promise((done) => setTimeout(done, FRAME_MS));
        if (this.run !== run || !coming.length) break;
        spentMs += (performance.now() - last) * (this.speed || 1);
        last = performance.now();
        // Gaps are added up, so a clock that was set back holds nothing up.
        const gap = () => (this.speed ? Math.max(coming[0].at - at, 0) : EVENT_MS);
        const before = version;
        while (coming.length && spentMs >= gap()) {
          spentMs = this.speed ? spentMs - gap() : 0;
          ({ version, at } = coming.shift());
        }
        this.now = this.speed && coming.length ? at + spentMs : null;
        this.show(version === before ? null : version);
      }
    } catch (error) {
      notify(`Cannot play on: ${error.message}`, true);
    }
    if (this.run !== run) return;
    this.pause();
    this.show(null);
  }

  pause() {
    this.run = null;
    this.now = null;
  }
}
