// The arrowheads on a route. They follow the track from its signal, so they stay right round a bend or a loop.

import { svg } from "./dom.js";
import { between, degrees, length, same, segments } from "./geometry.js";

const APART = 36;
const MAX_PIECES = 200;

const reversed = (places) => [...places].reverse();

export const liesFor = (route, piece) =>
  Object.entries(piece.lies).every(([points, lie]) => (route.lies[points] ?? lie) === lie);

// For each piece of track from the signal on, its places in the order that the route's trains pass them.
export function courseOf(route, signal, pieces) {
  const usable = pieces.filter((it) => liesFor(route, it));
  const course = new Map();
  let next = startOf(signal, usable);
  while (next && course.size < MAX_PIECES) {
    course.set(next.piece, next.places);
    const [before, at] = next.places.slice(-2);
    const turn = ({ places }) =>
      Math.abs(((degrees(places[0], places[1]) - degrees(before, at) + 540) % 360) - 180);
    [next] = usable
      .filter((it) => !course.has(it) && (same(it.places[0], at) || same(it.places.at(-1), at)))
      .map((piece) => ({ piece, places: same(piece.places[0], at) ? piece.places : reversed(piece.places) }))
      .sort((a, b) => turn(a) - turn(b));
  }
  return course;
}

// The piece that the signal stands at. One on upright track says nothing of its way.
function startOf({ places: [place], words }, pieces) {
  const detour = ([a, b]) => length(a, place) + length(place, b) - length(a, b);
  const [nearest] = pieces
    .flatMap((piece) => segments(piece.places).map((ends) => ({ piece, ends, off: detour(ends) })))
    .filter(({ ends: [a, b], off }) => off < 1 && a[0] !== b[0])
    .sort((a, b) => a.off - b.off);
  if (!nearest) return null;
  const { piece, ends } = nearest;
  const backwards = ends[1][0] > ends[0][0] === words.includes("left");
  return { piece, places: backwards ? reversed(piece.places) : piece.places };
}

// The course passes through the piece's section on other track, as at a diamond.
export function passesBy(course, piece) {
  const sections = [...course.keys()].map((it) => it.subject);
  return (
    !course.has(piece) && sections.slice(1, -1).includes(piece.subject) && sections.at(-1) !== piece.subject
  );
}

// A layout that is drawn by hand need not join up. There a route is taken to run the way that its signal faces.
export function facing(signal, places) {
  return places.at(-1)[0] >= places[0][0] === signal.words.includes("left") ? reversed(places) : places;
}

export function chevrons(places) {
  return segments(places).flatMap(([from, to]) => {
    const count = Math.floor(length(from, to) / APART);
    return Array.from({ length: count }, (_, index) =>
      svg("path", {
        class: "chevron",
        d: "M-3-4l5 4-5 4",
        transform: `translate(${between(from, to, (index + 0.5) / count)}) rotate(${degrees(from, to)})`,
      }),
    );
  });
}
