// Arranges a drawing for the room that it has on the screen, so that its names can be read.
//
// It tries every name first, and then fewer: signals are always named, and the rest comes with zoom. Each is
// tried on one row, and then folded. The first that fits is spread out again, as far as the room allows.
// If none fits, the page shows a readable part of the one that leaves most in view.

import { extentOf, folded, withoutJumps } from "./folding.js";
import { POST, withHeadings } from "./footprints.js";
import { squeeze } from "./squeezing.js";

export const READABLE_SCALE = 0.84; // pixels on the screen for each pixel of the drawing
const DETAILS = [
  { sections: true, points: true, namesBeyond: false },
  { sections: false, points: true, namesBeyond: false },
  { sections: false, points: false, namesBeyond: false },
  { sections: false, points: false, namesBeyond: true },
];
const EASES = [1, 0.8, 0.6, 0.45, 0.33, 0.24, 0.17, 0.12, 0.08, 0.05, 0.025, 0];
// How many tracks a fold may cut. Cutting through a station is worth it only if all can then be seen at once.
const [CUT_TO_FIT, CUT_TO_PAN] = [4, 2];
const NEARLY = 0.85; // more names are worth seeing this much less of the diagram
const MARGINS = [40, 44]; // for the words of a state, which may stand outside the names

// The figures in pixels. Each has the `index` that it has in the drawing, which the parts of a broken one share.
export function arrange(drawing, room) {
  const nameOf = ({ kind, subject }) =>
    kind === "mark" || kind === "label" ? subject : (drawing.items[subject]?.name ?? "");
  const numbered = drawing.figures.map((figure, index) => ({ ...figure, index }));
  const drawn = withHeadings(withoutJumps(numbered), 1);
  const plans = [];
  for (const detail of DETAILS) {
    const plan = new Plan(squeeze(drawn, nameOf, detail), detail, room);
    const figures = plan.fitted(0) ?? plan.fitted(CUT_TO_FIT);
    if (figures) return withHeadings(figures, POST);
    plans.push(plan);
  }
  const options = plans.map((plan) => plan.tooLarge());
  const most = Math.max(...options.map(({ inView }) => inView));
  return withHeadings(options.find(({ inView }) => inView >= most * NEARLY).figures, POST);
}

class Plan {
  constructor(figuresAt, detail, room) {
    this.figuresAt = figuresAt;
    this.detail = detail;
    this.room = room;
  }

  spaceAt(scale) {
    return this.room.map((pixels, axis) => pixels / scale - MARGINS[axis]);
  }

  sizeOf(figures) {
    const [left, top, right, bottom] = extentOf(figures, this.detail);
    return [right - left, bottom - top];
  }

  // The figures at these eases, if they fit in this space. With `mostTracks` at 0 they are not folded.
  within(space, eases, mostTracks) {
    const [width, height] = space;
    const straight = this.figuresAt(...eases);
    const figures = mostTracks ? folded(straight, width, this.detail, mostTracks) : straight;
    const size = figures && this.sizeOf(figures);
    return size && size[0] <= width && size[1] <= height ? figures : null;
  }

  // As large and as roomy as fits, or null if it cannot be read whole.
  fitted(mostTracks) {
    const fits = (scale) => this.within(this.spaceAt(scale), [0, 0], mostTracks);
    if (!fits(READABLE_SCALE)) return null;
    const space = this.spaceAt([1, 0.92, READABLE_SCALE].find(fits));
    const across = this.easeAcross(space, mostTracks);
    const down = EASES.find((ease) => this.within(space, [across, ease], mostTracks));
    return this.within(space, [across, down], mostTracks);
  }

  // The most that a diagram which fits when tight can be spread from left to right, without another break.
  easeAcross(space, mostTracks) {
    // Each break in a track makes one more figure.
    const countAt = (ease) => this.within(space, [ease, 0], mostTracks)?.length ?? Infinity;
    const fewest = countAt(0);
    return EASES.find((ease) => countAt(ease) <= fewest);
  }

  // Folded to the width if it can be, so that it is panned one way only. `inView` is the share that is seen.
  tooLarge() {
    const space = this.spaceAt(READABLE_SCALE);
    const column = [space[0], Infinity];
    const tight = this.within(column, [0, 0], CUT_TO_PAN);
    const size = this.sizeOf(tight ?? this.figuresAt(0, 0));
    const fitsDown = (ease) => this.sizeOf(this.figuresAt(0, ease))[1] <= space[1];
    return {
      figures: tight
        ? this.within(column, [this.easeAcross(column, CUT_TO_PAN), 0], CUT_TO_PAN)
        : this.figuresAt(0, EASES.find(fitsDown) ?? 0),
      inView: Math.min(space[0] / size[0], 1) * Math.min(space[1] / size[1], 1),
    };
  }
}
