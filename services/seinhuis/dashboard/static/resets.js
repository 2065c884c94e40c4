// A reset or release is the dispatcher's word about what they saw. So it carries the tick of what is on show,
// and is held back if that changed while they were typing their reason.

import { request } from "./api.js";
import { button, html, redraw, setText } from "./dom.js";

const ACTIONS = {
  reset: [
    "Reset",
    "For a small miscount. Refused unless the last count was outwards, and all has been still since.",
  ],
  "sweep-reset": [
    "Sweep reset",
    "When you cannot be sure. Zeroes the count; the section stays disturbed until a train has passed through.",
  ],
  "force-reset": [
    "Force reset",
    "When someone has seen that it is empty. Clears it at once, on your word alone.",
  ],
  "release-route": ["Release route", "Frees a stuck route once its sections have been still for 120 s."],
};
const EMERGENCY = [
  "Force reset",
  "Ends an emergency that a reboot or a lost report caused. One that was pressed ends only at its reset button.",
];

export class ResetForm {
  constructor() {
    this.reason = html("input", {
      maxlength: 1000,
      "aria-label": "Reason",
      placeholder: "Reason, for the record",
      oninput: () => this.onTyping(),
    });
    this.buttons = html("div", { class: "choices" });
    this.warning = html("p", { class: "warning", role: "alert" });
    this.root = html("div", { class: "resets" }, this.reason, this.buttons, this.warning);
    this.root.hidden = true;
  }

  // All that a reset of this id rests on: its own state and, for a route, that of the sections it holds.
  get situation() {
    const { values, since, counts, held } = this.scene.state;
    const ids = [this.id, ...Object.keys(held).filter((section) => held[section] === this.id)];
    return JSON.stringify(ids.map((id) => [values[id], since[id], counts[id]]));
  }

  onTyping() {
    this.seen = this.reason.value ? (this.seen ?? this.situation) : null;
  }

  update(chosen, scene) {
    const id = targetOf(chosen);
    if (id !== this.id) this.clear();
    this.id = id;
    this.scene = scene;
    const actions = scene.mode === "replay" || !scene.canAct ? [] : offered(id, scene);
    this.root.hidden = !actions.length;
    const disabled = scene.mode !== "live";
    redraw(this.buttons, [id, actions, disabled], () =>
      actions.map((action) => {
        const [text, meaning] = id === "emergency" ? EMERGENCY : ACTIONS[action];
        const marks = {
          disabled,
          class: action === "force-reset" && "grave",
          "aria-describedby": `means-${action}`,
        };
        return [
          button(text, () => this.send(action), marks),
          html("small", { id: `means-${action}` }, meaning),
        ];
      }),
    );
  }

  clear() {
    this.reason.value = "";
    this.seen = null;
    setText(this.warning, "");
  }

  async send(action) {
    const reason = this.reason.value.trim();
    if (!reason) {
      this.reason.focus();
      return setText(this.warning, "Give a reason first.");
    }
    if (this.seen !== this.situation) {
      this.seen = this.situation;
      return setText(
        this.warning,
        `Not sent: ${this.id} changed while you were typing. Look again, then press once more.`,
      );
    }
    setText(this.warning, "");
    const outcome = await request(this.scene.site, {
      action,
      target: this.id,
      reason,
      echo: this.scene.tick,
    });
    if (outcome.accepted) this.clear();
    else setText(this.warning, outcome.words);
  }
}

// An alarm leads to the thing that would end it.
function targetOf(id) {
  return id === "alarm.emergency" ? "emergency" : id?.replace(/^alarm\.section-disturbed\./, "");
}

function offered(id, { drawing, state }) {
  const item = drawing.items[id];
  if (!item) return [];
  const needed =
    id === "emergency"
      ? state.alarms["alarm.emergency"]
      : ![item.values[0], "permitted"].includes(state.values[id]);
  return needed ? Object.keys(ACTIONS).filter((it) => item.actions.includes(it)) : [];
}
