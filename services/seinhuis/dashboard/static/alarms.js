// The alarm list: what needs attention first, then by priority, then the newest.

import { requestOrNotify } from "./api.js";
import { button, card, html, redraw } from "./dom.js";
import { askToShelve } from "./shelving.js";
import { recent } from "./times.js";

const STATES = { active: "active", returned: "over", acknowledged: "acknowledged", shelved: "shelved" };
// These alarms tell of something that happened. They return by themselves, though nothing has been put right.
const HAPPENINGS =
  /^alarm\.(train-vanished|passed-at-danger|movement-without-route|message-gap|rejected-message)\b/;
const PRIORITIES = { high: "▲ high", medium: "◆ medium", low: "▼ low" };
const needsAck = (alarm) => alarm.state === "active" || alarm.state === "returned";

function byUrgency(a, b) {
  const rank = (table, key) => Object.keys(table).indexOf(a[key]) - Object.keys(table).indexOf(b[key]);
  return (
    rank(STATES, "state") || rank(PRIORITIES, "priority") || (b.since ?? "").localeCompare(a.since ?? "")
  );
}

export class AlarmList {
  constructor({ withSites }) {
    this.withSites = withSites;
    this.tools = html("span");
    this.list = html("ul", { class: "alarms" });
    this.root = card("Alarms", this.tools, this.list);
  }

  // `sources` is a list of { state, canAct }.
  update(sources) {
    const alarms = sources
      .flatMap(({ state: { site, alarms, shelved }, canAct }) =>
        Object.entries(alarms).map(([id, alarm]) => ({ ...alarm, id, site, until: shelved[id], canAct })),
      )
      .sort(byUrgency);
    const now = Math.max(...sources.map(({ state }) => state.at));
    redraw(this.list, alarms, () =>
      alarms.length
        ? alarms.map((alarm) => this.row(alarm, now))
        : html("li", { class: "quiet" }, "No alarms."),
    );
    const waiting = alarms
      .filter((alarm) => alarm.canAct && needsAck(alarm))
      .map(({ site, id }) => [site, id]);
    const acknowledgeAll = async () => {
      for (const [site, target] of waiting)
        if (!(await requestOrNotify(site, { action: "ack", target }))) break;
    };
    redraw(
      this.tools,
      waiting,
      () => waiting.length > 1 && button(`Acknowledge these ${waiting.length}`, acknowledgeAll),
    );
  }

  row(alarm, now) {
    const { id, site, state, priority, text, since, until, count } = alarm;
    const time = until ? `until ${recent(until, now)}` : since && recent(Date.parse(since), now);
    const happened = state === "returned" && HAPPENINGS.test(id);
    const words = happened ? "to be acknowledged" : STATES[state];
    const facts = [this.withSites && site, words, time, count > 1 && `raised ${count} times`];
    const about = this.withSites
      ? html("a", { href: `#/${site}?why=${id}` }, text)
      : button(text, null, { class: "link", "data-id": id });
    return html(
      "li",
      { class: `${priority} ${happened ? "active" : state}`, "data-alarm": id, "data-state": state },
      html("span", { class: "priority" }, PRIORITIES[priority]),
      html("div", { class: "text" }, about, html("small", {}, facts.filter(Boolean).join(" · "))),
      alarm.canAct && html("div", { class: "acts" }, this.actions(alarm)),
    );
  }

  actions(alarm) {
    const ask = (action) => requestOrNotify(alarm.site, { action, target: alarm.id });
    if (alarm.state === "shelved") return button("Unshelve", () => ask("unshelve"));
    return [
      needsAck(alarm) && button("Acknowledge", () => ask("ack"), { class: "main" }),
      button("Shelve…", () => askToShelve(alarm)),
    ];
  }
}
