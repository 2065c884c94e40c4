// The form for an act that needs the signaller's words: a reason for the record, or a train's name.
//
// Such a request is their word about what they saw. So it is held back if that changed while they were typing.

import { button, html, setText } from "./dom.js";
import { nameOf } from "./naming.js";

const FIELDS = {
  reason: {
    label: "Reason",
    placeholder: "Reason, for the record",
    maxlength: 1000,
    missing: "Give a reason first.",
  },
  value: { label: "Name", placeholder: "Name or number", maxlength: 64 },
};

// All that a request about this id rests on: its own state and, for a route, that of the sections it holds.
function situationOf(id, more, { values, since, counts, held }) {
  const ids = [id, ...more, ...Object.keys(held).filter((section) => held[section] === id)];
  return JSON.stringify(ids.map((each) => [values[each], since[each], counts[each]]));
}

// `sceneNow` gives what is on show. `send` gets the act with the words in its request.
export function askingForm(act, sceneNow, send, close) {
  const { field, confirm, meaning, initial = "", pledge, restsOn = [] } = act.asks;
  const { label, missing, ...marks } = FIELDS[field];
  const { target } = act.request;
  let seen = situationOf(target, restsOn, sceneNow().state);
  const input = html("input", {
    ...marks,
    class: "words",
    value: initial,
    "aria-label": label,
    autocomplete: "off",
  });
  const tick = pledge && html("input", { type: "checkbox" });
  const warning = html("p", { class: "warning", role: "alert" });
  const onsubmit = (event) => {
    event.preventDefault();
    const { state, drawing } = sceneNow();
    const words = input.value.trim();
    if (!words && missing) {
      input.focus();
      return setText(warning, missing);
    }
    if (tick && !tick.checked) {
      tick.focus();
      return setText(warning, "Confirm first that no train is there.");
    }
    const before = seen;
    seen = situationOf(target, restsOn, state);
    if (seen === before) return send({ ...act, request: { ...act.request, [field]: words } });
    const name = nameOf(target, drawing);
    setText(warning, `Not sent: ${name} changed while you were typing. Look again, then press once more.`);
  };
  const submit = html("button", { class: act.grave ? "grave" : "main" }, confirm);
  return html(
    "form",
    { class: "asking", onsubmit },
    html("p", {}, meaning),
    tick && html("label", {}, tick, ` ${pledge}`),
    html("div", { class: "acts" }, input, submit, button("Leave it", close)),
    warning,
  );
}
