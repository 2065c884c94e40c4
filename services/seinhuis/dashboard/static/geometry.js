// Places and lines on the diagram. A place is [x, y], and y runs downwards.

export const same = (a, b) => a[0] === b[0] && a[1] === b[1];
export const length = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);
export const line = (places) => `M${places.map((place) => place.map((n) => n.toFixed(1))).join("L")}`;
export const segments = (places) => places.slice(1).map((place, index) => [places[index], place]);
export const degrees = (from, to) => (Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI;
export const between = (from, to, share) => from.map((it, axis) => it + (to[axis] - it) * share);

function towards(from, to, distance) {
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
