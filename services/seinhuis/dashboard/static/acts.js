// What can be done with one id. Each act has a fixed place among the others: one that cannot be done just now
// is still listed, so that no button moves under the pointer.
//
// An act is { text, request, done } and may be `off`, `grave`, `pressed`, or `asks` for words before it is sent.

import { isActive } from "./courses.js";
import { capital, labelOf, nameOf, spanOf } from "./naming.js";
import { isHeldAtStop, reading } from "./readings.js";
import { reminderWords } from "./reminders.js";

const MOMENTARY = { pressed: "Press", pulled: "Pull" };
const RESETS = {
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
};
const EMERGENCY =
  "Ends an emergency that a reboot or a lost report caused. One that was pressed ends only at its reset button.";
const VANISHED =
  "Its train vanished. When someone has seen that it is empty, this clears it at once, on your word alone.";
const LINE =
  "When you know that no train is on the line. It is free once the other signaller has reset it too.";
const REMINDER = "Until it is removed, no route is set over, into or from this, and points do not move.";
const RELEASE = "Frees a stuck route once its sections have been still for 120 s.";

export const ALL_STOP = { request: { action: "all-stop", target: "" }, done: "All signals are put to stop." };
export const END_ALL_STOP = {
  text: "End all-stop",
  request: { action: "end-all-stop", target: "" },
  done: "The all-stop has ended. Ask for each route again to clear its signal.",
};

export function actsFor(id, scene) {
  if (!scene.drawing.items[id]) return [];
  return [
    settings,
    cancels,
    arrivals,
    handles,
    acceptances,
    frames,
    namings,
    reminders,
    resets,
    releases,
  ].flatMap((kind) => kind(id, scene));
}

// The act for a request that `why` gives as the way out, with a text that says what it is done to.
export function wayOutAct(wanted, scene) {
  const isSame = ({ request }) =>
    ["action", "target", "value"].every((key) => (request[key] ?? "") === (wanted[key] ?? ""));
  const { frames, lines } = scene.drawing;
  const owners = Object.keys(frames).filter((id) => frames[id] === wanted.target);
  const offered = [wanted.target, ...owners, ...Object.keys(lines)].flatMap((id) => actsFor(id, scene));
  const act = [END_ALL_STOP, ...offered].find(isSame);
  if (!act || act.off) return null;
  if (act === END_ALL_STOP) return act;
  const name = nameOf(wanted.target, scene.drawing);
  const verb = { "set-route": "Set", "cancel-route": "Cancel" }[wanted.action];
  return { ...act, text: verb ? `${verb} ${name}` : `${capital(name)}: ${act.text}` };
}

export function setRoutes(routes, drawing) {
  const request = { action: routes.length > 1 ? "set-routes" : "set-route", target: routes.join(" ") };
  return { request, routes, done: `The route ${spanOf(routes, drawing)} is set.` };
}

function settings(id, { drawing, state }) {
  const { routes } = drawing.desk;
  const own = Object.keys(routes).filter(
    (route) => routes[route].settable && [route, routes[route].signal].includes(id),
  );
  return own.map((route) => ({
    ...setRoutes([route], drawing),
    text: route === id ? "Set" : labelOf(route, own, drawing),
    off: state.values[route] === "set" && !isHeldAtStop(route, drawing, state),
  }));
}

// The routes that an id stands for: itself, those from a signal, or those over a section.
function routesAt(id, drawing) {
  const runsOver = ({ course }) => course.some(([index]) => drawing.figures[index].subject === id);
  return Object.keys(drawing.routes).filter(
    (route) => route === id || drawing.routes[route].signal === id || runsOver(drawing.routes[route]),
  );
}

// Of those, the active one. A signal's newest route comes before one that an earlier train still holds.
function activeRouteAt(id, { drawing, state }) {
  if (state.held[id]) return state.held[id];
  const active = routesAt(id, drawing).filter((route) => isActive(state, route));
  return active.find((route) => state.values[route] === "set") ?? active[0];
}

function cancels(id, scene) {
  const { drawing, state } = scene;
  const route = activeRouteAt(id, scene);
  if (![route, ...routesAt(id, drawing)].some((each) => drawing.desk.routes[each])) return [];
  const off = !drawing.desk.routes[route] || state.values[route] === "cancelling";
  const done = !off && `${capital(nameOf(route, drawing))} is cancelled.`;
  const request = { action: "cancel-route", target: route };
  return [{ text: "Cancel route", request, done, off, grave: true, routes: route ? [route] : [] }];
}

export function trainArrived(route, drawing) {
  const request = { action: "train-arrived", target: route };
  const done = route && `The train of ${nameOf(route, drawing)} is taken to have arrived.`;
  return { text: "Train has arrived", request, done, routes: route ? [route] : [] };
}

function arrivals(id, { drawing, state }) {
  const hasGaps = (route) => drawing.routes[route].stretches.some((stretch) => !drawing.items[stretch]);
  if (!routesAt(id, drawing).some(hasGaps)) return [];
  const holding = routesAt(id, drawing).filter((route) => route in state.undetected);
  const route = holding.find((each) => state.values[each] === "in-use") ?? holding[0];
  return [{ ...trainArrived(route, drawing), off: !route }];
}

export function acceptTrain(line, { drawing, state }) {
  const { accept, waits, site } = drawing.lines[line];
  const request = { action: "set-switch", target: accept, value: "pressed" };
  const off = state.values[waits] !== "acceptance";
  return { text: "Accept train", request, done: `The train from ${site} is accepted.`, off };
}

function acceptances(id, scene) {
  return scene.drawing.lines[id]?.accept ? [acceptTrain(id, scene)] : [];
}

function frames(id, { drawing, state }) {
  const frame = drawing.frames[id];
  if (!frame) return [];
  const asked = state.frames_asked.includes(frame);
  return [
    {
      text: "Release key",
      request: { action: "release-frame", target: frame },
      done: `The key of ${frame} comes free once no route is set over it, and any train there has stood.`,
      off: asked,
    },
    {
      text: "Take release back",
      request: { action: "lock-frame", target: frame },
      done: `The release of ${frame} is taken back. Routes wait until its key is in.`,
      off: !asked,
    },
  ];
}

// One button applies a reminder and removes it. Both ask for a reason, so a second press does no harm.
function reminders(id, { drawing, state }) {
  const target = drawing.frames[id] ?? id;
  if (!drawing.desk.remindable.includes(target)) return [];
  const note = state.reminders[target];
  const act = { text: "Reminder…", pressed: Boolean(note) };
  if (note) {
    const asks = { field: "reason", confirm: "Remove reminder", meaning: reminderWords(note, state) };
    return [
      { ...act, request: { action: "remove-reminder", target }, done: "The reminder is removed.", asks },
    ];
  }
  const asks = { field: "reason", confirm: "Apply reminder", meaning: REMINDER };
  return [{ ...act, request: { action: "apply-reminder", target }, done: "The reminder is applied.", asks }];
}

// After a refusal for track that is not clear: the act that does the same on the signaller's word, if there is one.
export function overrideOf({ request, routes }, obstacles, { drawing, state }) {
  const action = { "set-route": "force-route", "throw-points": "force-points" }[request.action];
  const failed = obstacles.filter(
    (id) => drawing.items[id]?.look === "section" && state.values[id] !== "clear",
  );
  if (!action || !failed.length || !drawing.desk.forceable.includes(request.target)) return null;
  const names = failed.map((id) => nameOf(id, drawing)).join(" and ");
  const isRoute = action === "force-route";
  return {
    text: "The track circuit has failed…",
    request: { ...request, action, confirmed: true },
    done: isRoute
      ? "The route is set, on sight. Say when its train has arrived."
      : "The points are thrown, once.",
    routes,
    grave: true,
    asks: {
      field: "reason",
      confirm: isRoute ? "Set on sight" : "Throw once",
      meaning: "This overrides a safeguard, and is recorded.",
      pledge: `Someone has seen that no train is on ${names}`,
      restsOn: failed,
    },
  };
}

function namings(id, { drawing, state }) {
  if (!drawing.desk.nameable.includes(id)) return [];
  const name = state.trains[id];
  const isOnLine = id in drawing.lines && reading(id, drawing, state).value.startsWith("train");
  const hasTrain = name || isOnLine || state.values[id] === "occupied" || state.doubted.includes(id);
  const meaning = "The name steps along with the train, and decides nothing. An empty name takes it away.";
  return [
    {
      text: "Name train…",
      request: { action: "name-train", target: id },
      done: "The train's name is noted.",
      off: !hasTrain,
      asks: { field: "value", confirm: "Name it", meaning, initial: name === "?" ? "" : name },
    },
  ];
}

function handles(id, { drawing, state }) {
  const { action, values = [] } = drawing.desk.handles[id] ?? {};
  const springsBack = values.every((value) => Object.hasOwn(MOMENTARY, value) || value === "normal");
  return values
    .filter((value) => !(springsBack && value === "normal"))
    .map((value) => {
      const request = { action, target: id, value };
      const name = capital(nameOf(id, drawing));
      if (action === "throw-points")
        return { text: `Throw to ${value}`, request, done: `${name} are sent to ${value}.` };
      if (Object.hasOwn(MOMENTARY, value))
        return { text: MOMENTARY[value], request, done: `${name} was ${value}.` };
      return {
        text: value,
        request,
        done: `${name} is put to ${value}.`,
        pressed: value === state.values[id],
      };
    });
}

// For what is not a counted section: when its reset is needed, and what it means.
function specialReset(id, { drawing, state }) {
  if (drawing.desk.emergencies.includes(id))
    return { needed: `alarm.${id}` in state.alarms, meaning: EMERGENCY };
  if (id in drawing.lines) return { needed: state.values[id] !== "free", meaning: LINE };
  const { look, unit } = drawing.items[id];
  return look === "section" && !unit ? { needed: state.vanished.includes(id), meaning: VANISHED } : null;
}

function resets(id, scene) {
  const { drawing, state } = scene;
  const { actions, values, look } = drawing.items[id];
  const name = capital(nameOf(id, drawing));
  if (look === "bridge" && actions.includes("reset")) {
    const request = { action: "reset", target: id };
    return [
      {
        text: "Let it move again",
        request,
        done: `${name} may move again.`,
        off: !state.halted.includes(id),
      },
    ];
  }
  const special = specialReset(id, scene);
  return Object.entries(RESETS)
    .filter(([action]) => actions.includes(action))
    .map(([action, [text, meaning]]) => ({
      text: `${text}…`,
      request: { action, target: id },
      done: `${name} is reset.`,
      off: special ? !special.needed : state.values[id] === values[0],
      grave: action === "force-reset",
      asks: { field: "reason", confirm: text, meaning: special?.meaning ?? meaning },
    }));
}

function releases(id, scene) {
  const { drawing } = scene;
  const route = activeRouteAt(id, scene);
  if (!route && !routesAt(id, drawing).length) return [];
  return [
    {
      text: "Release route…",
      request: { action: "release-route", target: route },
      done: "The route will be released once its sections have been still for 120 s.",
      off: !route,
      routes: route ? [route] : [],
      asks: { field: "reason", confirm: "Release route", meaning: RELEASE },
    },
  ];
}
