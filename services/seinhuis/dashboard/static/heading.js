// The line that always stays in view: the site's name, whether to believe the page, its alarms, and the all-stop.

import { button, html, plural, redraw, setText } from "./dom.js";
import { capital } from "./naming.js";
import { day, exact, offset } from "./times.js";

export class Heading {
  constructor(site, desk, goToAlarms) {
    this.goToAlarms = goToAlarms;
    this.title = html("h1", {}, site);
    this.badge = html("span", { class: "badge" });
    this.count = html("span");
    this.banner = html("p", { class: "banner" });
    const parts = [this.title, this.badge, this.count, desk.stopped, this.banner, desk.stop];
    this.root = html("div", { class: "heading" }, parts);
  }

  showStatus({ mode, word, problem }, moment, replaying) {
    setText(this.badge, word);
    const then = moment != null && `${day(moment)} ${exact(moment)} ${offset(moment)}`;
    const lastKnown = then ? `. This is the last stored state, of ${then}.` : "";
    const past = then ? `${replaying ? "This is the past" : "The record ends"}: ${then}` : "";
    setText(this.banner, mode === "replay" ? past : problem && capital(problem) + lastKnown);
  }

  update({ drawing, state }) {
    setText(this.title, drawing.title);
    const alarms = Object.values(state.alarms).filter((alarm) => alarm.state !== "shelved");
    const waiting = alarms.some((alarm) => alarm.state !== "acknowledged");
    const words = `${waiting ? "▲" : "△"} ${plural(alarms.length, "alarm")}`;
    const count = () => html("span", { class: waiting ? "count new" : "count" }, words);
    redraw(this.count, words, () => alarms.length > 0 && button(count(), this.goToAlarms, { class: "link" }));
  }
}
