// The symbols of the panel, each about 32 wide around its centre. Each state has a shape of its own.

import { svg } from "./dom.js";
import { lineSymbol } from "./lines.js";
import { restOf } from "./readings.js";

const path = (d, kind = "ink") => svg("path", { d, class: kind });
const ring = (r, kind = "ink") => svg("circle", { r, class: kind });
const turned = (degrees, ...parts) => svg("g", { transform: `rotate(${degrees})` }, parts);
const sign = (text) => svg("text", { class: "sign", y: 5 }, text);
const RAYS = "M0-12v-4M0 12v4M-12 0h-4M12 0h4M8.5-8.5l3-3M-8.5-8.5l-3-3M8.5 8.5l3 3M-8.5 8.5l-3 3";

// A signal's head bears a bar as a semaphore would: level for stop, upright for proceed, rising for on sight and
// falling for caution. The bar is broken for a lower speed. A shunt aspect is two white lights.
const BAR = "M-6 0h12";
const BROKEN = "M-6 0h2.5M3.5 0h2.5";
const ASPECTS = new Map([
  ["caution", ["yellow", 45, BAR]],
  ["slow", ["green", 90, BROKEN]],
  ["slow-caution", ["yellow", 45, BROKEN]],
  ["shunt", ["white", -45, "M-4.5 0h0M4.5 0h0"]],
]);
const BY_PLACE = [
  ["red", 0, BAR],
  ["green", 90, BAR],
  ["yellow", -45, BAR],
];

function signal(value, item) {
  const place = item.values.indexOf(value);
  if (place < 0) return [ring(10, "ink unknown"), sign("!")];
  const named = place > 0 || value === "caution";
  const [colour, degrees, bar] = (named && ASPECTS.get(value)) || BY_PLACE[Math.min(place, 2)];
  return [ring(10, `fill ${value === "blue" ? "blue" : colour}`), turned(degrees, path(bar, "bar"))];
}

function lamp(value, item, id) {
  if (value === restOf(item)) return ring(9, "ink dark");
  const colour =
    id.split(/[-.]/).find((word) => ["red", "green", "yellow", "blue"].includes(word)) ?? "white";
  const flashing = value === "flashing" ? " flashing" : "";
  return [ring(9, `fill ${colour}${flashing}`), path(RAYS, `rays ${colour}`)];
}

function output(value, item) {
  const lit = value !== restOf(item);
  const box = svg("rect", {
    x: -10,
    y: -10,
    width: 20,
    height: 20,
    rx: 3,
    class: lit ? "fill yellow" : "ink dark",
  });
  return [box, lit && path("M0-5v10", "bar")];
}

function lock(value) {
  const open = value === "released";
  const body = svg("rect", {
    x: -9,
    y: -2,
    width: 18,
    height: 15,
    rx: 2,
    class: open ? "fill yellow" : "fill grey",
  });
  return [path(open ? "M4-2v-7a5 5 0 0 1 10 0v3" : "M-5-2v-5a5 5 0 0 1 10 0v5"), body, path("M0 3v5", "bar")];
}

function knob(value) {
  const degrees = { normal: 0, 25: 25, full: 180 }[value];
  const ticks = [0, 25, 180].map((tick) => turned(tick, path("M0-14v-3", "ink thin")));
  return [
    ticks,
    ring(11, "ink dark"),
    turned(degrees, path("M0-11l4 9v8h-8v-8z", degrees ? "fill yellow" : "fill grey")),
  ];
}

function key(value, item) {
  const colour = value === item.values[0] ? "grey" : "yellow";
  const plate = svg("circle", { r: 11, cy: 4, class: `ink dark ${colour}` });
  if (value === "out") return [plate, path("M-2 10l1-5a3.2 3.2 0 1 1 2 0l1 5z", `fill ${colour}`)];
  return [
    plate,
    svg("circle", { r: 4.5, cy: -11, class: `ink thick ${colour}` }),
    path("M0-6v16h5M0 5h4", `ink thick ${colour}`),
  ];
}

function button(value) {
  return [
    ring(12, "ink dark"),
    value === "pressed" ? [ring(9, "fill red"), path("M-4-4l8 8M4-4l-8 8", "bar")] : ring(6, "fill grey"),
  ];
}

const HANDLE = { up: -90, down: 90, minus: 45, left: -45 };

function lever(value, item) {
  const position = item.values.indexOf(value);
  if (value === "pressed") return [ring(12, "ink dark"), ring(7, "fill yellow")];
  if (value === "pulled") return [ring(12, "ink dark"), ring(7, "ink thick yellow")];
  const degrees =
    position === 0 ? 0 : (HANDLE[value] ?? (item.values.length === 3 && position === 1 ? -45 : 45));
  return [
    ring(12, "ink dark"),
    turned(degrees, path("M0-13l3.5 6v15h-7v-15z", position ? "fill yellow" : "fill grey")),
  ];
}

function loop(value) {
  const arrow = { up: "M-4-5l9 5-9 5z", down: "M4-5l-9 5 9 5z" }[value];
  return [
    svg("rect", { x: -13, y: -8, width: 26, height: 16, rx: 8, class: "ink dark" }),
    arrow && path(arrow, "fill red"),
  ];
}

function bridge(value) {
  const raised = { open: "M-9 4l12-17", moving: "M-9 4l17-8" }[value];
  const span = raised ? path(raised, "ink thick yellow") : path("M-9 4h18", "ink thick");
  return [path("M-16 4h7v8M16 4h-7v8"), span];
}

function barriers(value) {
  const boom = { down: "M-11 6h26", moving: "M-11 6l22-12" }[value];
  return [path("M-11 13V4"), boom ? path(boom, "ink thick red") : path("M-11 6V-14", "ink thick")];
}

function roadLights(value) {
  const light = (cx) => svg("circle", { cx, r: 6, class: value === "on" ? "fill red flashing" : "ink dark" });
  return [light(-8), light(8), value === "on" && path("M-8-9v-4M8-9v-4", "rays red")];
}

function points(value) {
  const legs = {
    plus: "M-15 5h30M4-3l9-8",
    minus: "M-15 5h10l18-16M5 5h10",
    moving: "M-15 5h10M5 5h10M4-3l9-8",
  };
  return path(legs[value] ?? legs.moving, "ink thick");
}

const section = (value) => svg("path", { d: "M-15 0h30", class: "rail", "data-look": value });

function route(value) {
  const shapes = {
    idle: path("M-9 0h16M2-5l6 5-6 5", "ink thin"),
    permitted: path("M-9-7l17 7-17 7z", "ink green"),
    set: path("M-9-7l17 7-17 7z", "fill green"),
    "in-use": path("M-10-5h13l7 5-7 5h-13z", "fill red"),
    cancelling: path("M-6-8h12l-12 16h12z", "fill yellow"),
  };
  return shapes[value] ?? shapes.permitted;
}

const SYMBOLS = {
  signal,
  lamp,
  output,
  lock,
  knob,
  key,
  button,
  switch: lever,
  loop,
  bridge,
  points,
  barriers,
  line: (value, item) => lineSymbol(value, item.outwards),
  "road-lights": roadLights,
  "ships-lights": signal,
  section,
  route,
};

export function symbol(id, item, value) {
  if (value === "unknown") return [ring(10, "ink unknown"), sign("?")];
  return (SYMBOLS[item.look] ?? output)(value, item, id);
}
