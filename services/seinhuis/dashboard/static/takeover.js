// The demo's controls. On a real site the service has no such routes, and none of this is shown.

import { get, newestOnly, post } from "./api.js";
import { button, card, html, notify, redraw } from "./dom.js";

// What each fault's button says. A fault that lasts has a button to mend it.
const FAULTS = {
  jam: { cause: "Jam", lasting: "jammed" },
  "drop-shunt": { cause: "Drop the shunt", lasting: "without shunt", briefly: "Drop it for 2 s" },
  miscount: { cause: "Count a false axle" },
  "force-key": { cause: "Force the key", lasting: "forced" },
  "pass-at-danger": { cause: "Send its train past at danger" },
  "cut-power": { cause: "Cut the power", lasting: "cut off" },
  "throw-by-hand": { cause: "Throw them by hand" },
  "fail-circuit": { cause: "Fail the track circuit", lasting: "failed" },
};
const MAX_TRAIN_BUTTONS = 6;
const wordsOf = (kind) => FAULTS[kind] ?? { cause: kind, lasting: kind };

function whereabouts({ name, sections, signal, passed, waiting }) {
  if (waiting) return `Train ${name} waits at ${signal}`;
  const track = sections.length > 0 ? `in ${sections.join(", ")}` : "on track with no detection";
  return `Train ${name} is ${track}${passed ? `, past ${passed}` : ""}`;
}

export class Takeover {
  offered = false;
  field = null;
  choice = null;

  constructor(site) {
    this.path = `page/sites/${site}/field`;
    this.tools = html("span", { class: "tools" });
    this.body = html("div", { class: "handles" });
    this.picker = html("div", { class: "handles" });
    this.faults = html("div", { class: "handles" });
    this.unseen = html("p", { class: "quiet", role: "note" });
    this.whereabouts = html("ul", { class: "quiet", "aria-label": "Where the trains really are" });
    this.root = card("Demo", this.tools, this.body, this.whereabouts, this.picker, this.unseen, this.faults);
    this.root.hidden = true;
  }

  poll = newestOnly(async () => (this.field = await get(this.path).catch(() => null)), 1000);

  async move(move) {
    try {
      this.field = await post(this.path, move);
      return true;
    } catch (error) {
      notify(error.message, true);
      return false;
    }
  }

  usable({ mode, canAct }) {
    return this.offered && canAct !== false && mode === "live" && Boolean(this.field);
  }

  update(scene) {
    if (this.offered && scene.mode === "live") this.poll();
    this.root.hidden = !this.usable(scene);
    if (this.root.hidden) return;
    const { trains, cuts, manual, possible, faults, positions } = this.field;
    const gateways = Object.keys(scene.state.heard);
    redraw(this.tools, manual, () => [
      html(
        "span",
        { class: "quiet" },
        manual ? "You are in charge." : "Click a knob, key, switch or bridge to work it yourself.",
      ),
      manual
        ? button("Hand back", () => this.move({ do: "leave" }), { class: "main" })
        : button("Take over", () => this.move({ do: "take" })),
    ]);
    redraw(this.picker, possible, () => Object.keys(possible).length > 0 && this.faultPicker(possible));
    this.warnOfChoice();
    redraw(this.whereabouts, positions, () => positions.map((train) => html("li", {}, whereabouts(train))));
    redraw(this.faults, faults, () => {
      const mends = faults.map(([kind, id]) => this.mendButton(kind, id));
      return faults.length > 0 && html("div", {}, html("span", {}, "Failed"), mends);
    });
    redraw(this.body, [trains, cuts, gateways], () => [
      trains.length > 0 && html("div", {}, html("span", {}, "Send a train"), this.trainSender(trains)),
      html(
        "div",
        {},
        html("span", {}, "Links"),
        gateways.map((gateway) => this.linkButton(gateway, !cuts.includes(gateway))),
      ),
    ]);
  }

  // Any fault, from two lists. The inspector has the same faults for the chosen id.
  faultPicker(possible) {
    const option = (value, text) => html("option", { value }, text);
    const ids = html("select", { "aria-label": "Where", onchange: () => this.warnOfChoice() });
    const fillIds = () => {
      ids.replaceChildren(...possible[kinds.value].map((id) => option(id, id)));
      this.warnOfChoice();
    };
    const kinds = html(
      "select",
      { "aria-label": "Kind of fault", onchange: fillIds },
      Object.keys(possible).map((kind) => option(kind, wordsOf(kind).cause)),
    );
    this.choice = () => [kinds.value, ids.value];
    fillIds();
    const cause = button("Cause it", () => this.cause(kinds.value, ids.value));
    return html("div", {}, html("span", {}, "Fault"), kinds, ids, cause);
  }

  // Says beforehand if the fault will raise no alarm.
  warning(kind, id) {
    return this.field.unseen[kind]?.[id] ?? "";
  }

  warnOfChoice() {
    this.unseen.textContent = this.choice ? this.warning(...this.choice()) : "";
  }

  async cause(kind, id, seconds) {
    if (await this.move({ do: "fault", kind, id, seconds })) notify(`${wordsOf(kind).cause}: ${id}`);
  }

  mendButton(kind, id) {
    const mend = () => this.move({ do: "mend", kind, id });
    return button(`Mend ${id}, ${wordsOf(kind).lasting}`, mend, { class: "grave" });
  }

  faultButtons(id) {
    const kinds = Object.keys(this.field.possible).filter((kind) => this.field.possible[kind].includes(id));
    return kinds.flatMap((kind) => {
      if (this.field.faults.some(([lasts, at]) => lasts === kind && at === id))
        return this.mendButton(kind, id);
      const { cause, briefly } = wordsOf(kind);
      return [
        button(cause, () => this.cause(kind, id)),
        briefly && button(briefly, () => this.cause(kind, id, 2)),
        this.warning(kind, id) && html("small", { class: "quiet" }, this.warning(kind, id)),
      ];
    });
  }

  linkButton(gateway, cut) {
    return button(`${cut ? "Cut" : "Mend"} ${gateway}`, () => this.move({ do: "cut", gateway, cut }), {
      class: !cut && "grave",
    });
  }

  // A button for each position of the chosen input.
  showHandles(holder, id, scene) {
    const item = this.usable(scene) && scene.drawing.items[id];
    const now = scene.state.values[id];
    const handle = (value) =>
      button(value, () => this.move({ do: "set", id, value }), { "aria-pressed": String(value === now) });
    redraw(holder, [id, Boolean(item), now], () =>
      group("Work it by hand", "Set it to", item?.gateway ? item.values.map(handle) : []),
    );
  }

  // A button for each fault that the chosen id can have.
  showFaults(holder, id, scene) {
    const usable = this.usable(scene);
    redraw(
      holder,
      [id, usable, this.field?.faults, this.field?.unseen],
      () => usable && group("Make it fail", "Fault", this.faultButtons(id)),
    );
  }

  trainSender(names) {
    const send = (name) => this.move({ do: "train", name });
    if (names.length <= MAX_TRAIN_BUTTONS) return names.map((name) => button(name, () => send(name)));
    const options = names.map((name) => html("option", { value: name }, name));
    const list = html("select", { "aria-label": "Where the train starts" }, options);
    return [list, button("Send it", () => send(list.value))];
  }
}

function group(label, text, buttons) {
  return (
    buttons.length > 0 && html("div", { role: "group", "aria-label": label }, html("span", {}, text), buttons)
  );
}
