// Places and lines on the diagram. A place is [x, y], and y runs downwards. A box is [left, top, right, bottom].

export const same = (a, b) => a[0] === b[0] && a[1] === b[1];
export const length = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
export const line = (places) => `M${places.map((place) => place.map((n) => n.toFixed(1))).join("L")}`;
export const segments = (places) => places.slice(1).map((place, index) => [places[index], place]);
export const degrees = (from, to) => (Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI;
export const between = (from, to, share) => from.map((start, axis) => start + (to[axis] - start) * share);
export const reversed = (places) => [...places].reverse();
export const lengthOf = (places) => segments(places).reduce((sum, [a, b]) => sum + length(a, b), 0);
export const boxAround = (at, across, up = across) => [
  at[0] - across,
  at[1] - up,
  at[0] + across,
  at[1] + up,
];
export const shifted = (box, [x, y]) => [box[0] + x, box[1] + y, box[2] + x, box[3] + y];

export function enclosing(boxes) {
  const whole = [Infinity, Infinity, -Infinity, -Infinity];
  for (const box of boxes)
    for (const side of [0, 1, 2, 3]) whole[side] = (side < 2 ? Math.min : Math.max)(whole[side], box[side]);
  return whole;
}

export function towards(from, to, distance) {
  return between(from, to, Math.min(distance / (length(from, to) || 1), 0.8));
}

// A line, made shorter at each end.
export function trimmed(places, gaps) {
  const [head, tail] = gaps;
  return [
    towards(places[0], places[1], head),
    ...places.slice(1, -1),
    towards(places.at(-1), places.at(-2), tail),
  ];
}

// The place that lies so far along a line, or else its end.
export function along(places, distance) {
  let left = distance;
  for (const [from, to] of segments(places)) {
    if (left < length(from, to)) return between(from, to, left / length(from, to));
    left -= length(from, to);
  }
  return places.at(-1);
}

// The rest of a line, from its place that is nearest to this one.
export function onwardsFrom(place, places) {
  const nearest = segments(places).map(([a, b]) => {
    const ahead = (place[0] - a[0]) * (b[0] - a[0]) + (place[1] - a[1]) * (b[1] - a[1]);
    const share = Math.min(Math.max(ahead / (length(a, b) ** 2 || 1), 0), 1);
    return between(a, b, share);
  });
  const distances = nearest.map((other) => length(place, other));
  const index = distances.indexOf(Math.min(...distances));
  return [nearest[index], ...places.slice(index + 1)];
}

export const distanceToLine = (place, places) => length(place, onwardsFrom(place, places)[0]);

// Whether two segments cross each other. To meet at an end is no crossing.
export function cross([a, b], [c, d]) {
  const turn = (p, q, r) => (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]);
  return turn(a, b, c) * turn(a, b, d) < 0 && turn(c, d, a) * turn(c, d, b) < 0;
}
