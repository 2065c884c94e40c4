// The replay bar. The slider runs over events, not time, so that a busy second is as easy to reach as a quiet night.

import { hashOf } from "./address.js";
import { get } from "./api.js";
import { button, html, notify, setText } from "./dom.js";
import { Player, SPEEDS } from "./player.js";
import { clock, day, exact, offset, readTime } from "./times.js";
import { firstTraces } from "./traces.js";

export class Scrubber {
  constructor(change) {
    this.change = change;
    const byHand = (act) => () => {
      this.pause();
      act();
    };
    const oninput = byHand(() => this.goTo(Number(this.slider.value)));
    this.slider = html("input", {
      type: "range",
      min: 1,
      step: 1,
      "aria-label": "Moment in history",
      oninput,
    });
    this.slider.addEventListener("pointerdown", () => (this.dragging = true));
    for (const name of ["pointerup", "pointercancel"])
      this.slider.addEventListener(name, () => (this.dragging = false));
    this.time = html("input", {
      class: "time",
      "aria-label": "Go to time",
      title: "Type a time and press Enter",
      spellcheck: "false",
    });
    this.time.addEventListener("keydown", (event) => event.key === "Enter" && this.goToTime());
    this.zone = html("span", { class: "zone" });
    this.position = html("span", { class: "position" });
    this.player = new Player((version) => (version ? this.goTo(version) : this.update(this.scene)));
    const speed = html(
      "select",
      { "aria-label": "Speed", onchange: () => Object.assign(this.player, { speed: SPEEDS[speed.value] }) },
      Object.keys(SPEEDS).map((text) => html("option", {}, text)),
    );
    this.play = button("Play", () => (this.player.run ? this.pause() : this.start()), { class: "play" });
    this.live = button(
      "Back to live",
      byHand(() => change({ version: null, at: null })),
      { class: "main" },
    );
    this.root = html(
      "div",
      { class: "scrubber", role: "group", "aria-label": "Replay" },
      button(
        "‹",
        byHand(() => this.step(-1)),
        { "aria-label": "Previous event" },
      ),
      button(
        "›",
        byHand(() => this.step(1)),
        { "aria-label": "Next event" },
      ),
      this.play,
      speed,
      this.slider,
      this.position,
      html("span", { class: "tools" }, this.time, this.zone),
      button("Timing chart", () =>
        change({ chart: this.scene.address.chart.length ? [] : firstTraces(this.scene.drawing) }),
      ),
      button("Copy link", () => this.copyLink()),
      this.live,
    );
    this.root.inert = true;
  }

  get version() {
    return this.scene.address.version ?? this.scene.state.version;
  }

  goTo(version) {
    this.change({ version: Math.min(Math.max(version, this.scene.first), this.scene.head), at: null });
  }

  step(events) {
    this.goTo(this.version + events);
  }

  async goToTime() {
    const { site, state, moment } = this.scene;
    const meanings = readTime(this.time.value, moment);
    if (!meanings) return notify("Write a time as 14:02:11.250, 2026-03-01 14:02 or 02:31 +0100.", true);
    if (!meanings.length) return notify("The clock skipped that time, as summer time began.", true);
    this.pause();
    this.time.blur();
    const [at, other] = meanings;
    const time = new Date(at).toISOString();
    if (other !== undefined) {
      const forTheOther = `Add ${offset(other).replace("UTC", "") || "Z"} for the other.`;
      notify(
        `${clock(at)} came twice, as summer time ended. This is the nearer, at ${offset(at)}. ${forTheOther}`,
        true,
      );
    }
    const came = await get(`page/sites/${site}/occurrences`, { at: time }).catch(() => []);
    if (came.length < 2) return this.change({ version: null, at: time });
    const next = came.find((version) => version > state.version) ?? came[0];
    const often = came.length === 2 ? "twice" : `${came.length} times`;
    const which = `This is number ${came.indexOf(next) + 1}; enter it again for the next.`;
    notify(`${exact(at)} came ${often}, because the clock was set back. ${which}`, true);
    this.change({ version: next, at: time });
  }

  start() {
    this.player.play(this.scene.site, { version: this.scene.state.version, at: this.scene.moment });
    setText(this.play, "Pause");
  }

  pause() {
    this.player.pause();
    setText(this.play, "Play");
  }

  async copyLink() {
    const link = new URL(hashOf({ ...this.scene.address, version: this.scene.state.version }), location.href)
      .href;
    try {
      await navigator.clipboard.writeText(link);
      notify("Copied a link to this moment.");
    } catch {
      prompt("A link to this moment", link); // plain HTTP on another machine has no clipboard
    }
  }

  update(scene) {
    this.scene = scene;
    const { state, head, mode } = scene;
    this.root.inert = false;
    if (!this.dragging) {
      this.slider.min = scene.first;
      this.slider.max = head;
      this.slider.value = this.version;
    }
    const at = this.player.now ?? scene.moment;
    const time = `${day(at)} ${exact(at)}`;
    this.slider.setAttribute("aria-valuetext", time);
    if (document.activeElement !== this.time) this.time.value = time;
    setText(this.zone, offset(at));
    setText(this.position, `event ${state.version} of ${head}`);
    setText(this.play, this.player.run ? "Pause" : "Play");
    setText(this.live, scene.record ? "To the end" : "Back to live");
    this.live.disabled = !scene.address.version && !scene.address.at;
    this.play.disabled = mode !== "replay" || (state.version === head && !this.player.run);
  }
}
