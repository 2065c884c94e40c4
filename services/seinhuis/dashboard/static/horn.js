// Sounds while a high alarm, of any site, is not acknowledged. Silencing holds until the next one is raised.

import { button, html, redraw } from "./dom.js";

const MUTED = "seinhuis-muted";
const REPEAT_MS = 4000;
const NOTES_HZ = [880, 660, 880];
const NOTE_S = 0.2;

export class Horn {
  root = html("span", { class: "tools" });
  waiting = [];
  heard = new Set();
  silenced = new Set();
  soundedAt = -Infinity;
  audio = new AudioContext();

  constructor() {
    // A browser lets a page make sound only once someone has touched it.
    for (const name of ["click", "keydown"]) addEventListener(name, () => this.audio.resume());
    this.audio.addEventListener("statechange", () => this.show());
  }

  get muted() {
    return Boolean(localStorage.getItem(MUTED));
  }

  get ringing() {
    return !this.muted && this.waiting.some((alarm) => !this.silenced.has(alarm));
  }

  update(sites) {
    this.root.hidden = sites.every((site) => site.record);
    this.waiting = sites
      .filter((site) => !site.record)
      .flatMap(({ site, urgent }) => Object.entries(urgent).map(([id, count]) => `${site} ${id} ${count}`));
    const due =
      this.waiting.some((alarm) => !this.heard.has(alarm)) || performance.now() - this.soundedAt > REPEAT_MS;
    this.heard = new Set(this.waiting);
    if (this.ringing && due && this.audio.state === "running") this.sound();
    this.show();
  }

  sound() {
    this.soundedAt = performance.now();
    NOTES_HZ.forEach((frequency, index) => {
      const start = this.audio.currentTime + index * NOTE_S;
      const tone = new OscillatorNode(this.audio, { frequency, type: "triangle" });
      const loudness = new GainNode(this.audio, { gain: 0.4 });
      loudness.gain.setTargetAtTime(0, start + NOTE_S * 0.7, NOTE_S / 15);
      tone.connect(loudness).connect(this.audio.destination);
      tone.start(start);
      tone.stop(start + NOTE_S);
    });
  }

  show() {
    const { muted, ringing } = this;
    const blocked = !muted && this.audio.state !== "running";
    const act = (text, work, attributes) =>
      button(
        text,
        () => {
          work();
          this.show();
        },
        attributes,
      );
    const silence = () => {
      this.silenced = new Set(this.waiting);
    };
    redraw(this.root, [muted, blocked, ringing], () => {
      if (muted) return act("Sound is off", () => localStorage.removeItem(MUTED));
      if (blocked) return act("Allow sound", () => this.audio.resume(), { class: "grave" });
      if (ringing) return act("Silence", silence, { class: "main" });
      return act("Sound is on", () => localStorage.setItem(MUTED, "yes"));
    });
  }
}
