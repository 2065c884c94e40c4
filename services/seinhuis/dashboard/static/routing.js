// Choosing a route on the diagram: first its signal, then where it ends.
//
// A click on a signal arms it, and the track of its routes lights up. A click on a route's own track or end then
// sets it; where that leaves more than one, the desk asks which. A destination that takes several routes is
// shown first, and set only once that is confirmed. The signal disarms after a while, so that a much later
// click, made to ask why, sets nothing.

import { get } from "./api.js";
import { isActive } from "./courses.js";

const ARMED_MS = 20000;
const PROPOSED_MS = 60000;

export class RouteChooser {
  signal = null; // the armed signal
  until = 0;
  further = new Map(); // for each far destination, the ways there. A way is a list of routes
  choices = []; // the routes that a click could have meant
  proposal = null; // { ways, shown }: a long route that waits to be confirmed
  hovered = []; // the routes of the button under the pointer

  constructor(onChange) {
    this.onChange = onChange;
  }

  update(scene) {
    const rulesChanged = scene.drawing !== this.scene?.drawing;
    this.scene = scene;
    const stillChosen = this.signal === scene.address.why && performance.now() < this.until;
    if (rulesChanged || scene.mode !== "live" || !stillChosen) this.disarm();
  }

  get routes() {
    return this.scene.drawing.desk.routes;
  }

  routesFrom(signal) {
    return Object.keys(this.routes).filter(
      (id) => this.routes[id].signal === signal && this.routes[id].settable,
    );
  }

  courseOf(route) {
    return this.scene.drawing.routes[route].course.map(([figure]) => figure);
  }

  // Routes with one end share this: the exit signal, or else the last piece of track.
  endOf(route) {
    const { exit, track } = this.routes[route];
    return exit ?? `${track} ${this.courseOf(route).at(-1)}`;
  }

  arm(signal) {
    this.disarm();
    if (!this.routesFrom(signal).length) return;
    this.signal = signal;
    this.until = performance.now() + ARMED_MS;
    const { site, state } = this.scene;
    const further = this.further;
    get(`page/sites/${site}/long-routes`, { from: signal, version: state.version }).then(
      (ways) => {
        const near = this.routesFrom(signal).map((route) => this.endOf(route));
        for (const way of ways) {
          const end = this.endOf(way.at(-1));
          if (!near.includes(end)) further.set(end, [...(further.get(end) ?? []), way]);
        }
        this.onChange();
      },
      () => {}, // the signal's own routes can still be set
    );
  }

  disarm() {
    Object.assign(this, { signal: null, further: new Map(), choices: [], proposal: null });
  }

  // The routes that the armed signal would set at a click on this; none if it is no destination of theirs.
  meantBy({ id, figure, end }) {
    const meant = this.routesFrom(this.signal).filter((route) => {
      if (end) return this.endOf(route) === this.endOf(end);
      if (figure !== undefined) return this.courseOf(route).includes(figure);
      return [this.routes[route].exit, this.routes[route].track].includes(id);
    });
    // Calling a train on is never what a bare click means, if a main route runs the same way.
    const hasMainTwin = (route) =>
      meant.some((other) => !this.routes[other].on_sight && this.isSameWay(route, other));
    return meant.filter((route) => !this.routes[route].on_sight || !hasMainTwin(route));
  }

  isSameWay(one, other) {
    const facts = (route) => JSON.stringify([this.endOf(route), this.routes[route].lies]);
    return facts(one) === facts(other);
  }

  // Takes a click while a signal is armed. Gives the route to `set`, or `{}` if it only asks; null if it is not ours.
  click(pointed) {
    if (!this.signal) return null;
    const meant = this.meantBy(pointed);
    if (meant.length === 1) return { set: meant[0] };
    if (meant.length) {
      Object.assign(this, { choices: meant, proposal: null, until: performance.now() + PROPOSED_MS });
      return {};
    }
    return this.propose(pointed.end ? this.endOf(pointed.end) : pointed.id) ? {} : null;
  }

  // Of several ways to a far destination, the one with the fewest obstacles is shown first.
  propose(end) {
    if (!this.further.has(end)) return false;
    const ways = this.further.get(end).toSorted((a, b) => this.obstaclesOn(a) - this.obstaclesOn(b));
    Object.assign(this, {
      choices: [],
      proposal: { ways, shown: 0 },
      until: performance.now() + PROPOSED_MS,
    });
    return true;
  }

  obstaclesOn(way) {
    const { drawing, state } = this.scene;
    const sections = way
      .flatMap((route) => this.courseOf(route))
      .map((index) => drawing.figures[index].subject);
    const isTaken = (section) =>
      state.values[section] !== "clear" ||
      (isActive(state, state.held[section]) && !way.includes(state.held[section]));
    return [...new Set(sections)].filter((section) => section && isTaken(section)).length;
  }

  showAnotherWay() {
    this.proposal.shown = (this.proposal.shown + 1) % this.proposal.ways.length;
  }

  get proposedWay() {
    return this.proposal?.ways[this.proposal.shown];
  }

  // What the diagram marks: routes, the ends of those that end on track, and ids that are near or far destinations.
  get marks() {
    const offered = this.choices.length ? this.choices : this.routesFrom(this.signal);
    const lastRoutes = this.choices.length ? [] : [...this.further.values()].map(([way]) => way.at(-1));
    const exits = (routes) => routes.map((route) => this.routes[route].exit).filter(Boolean);
    const onTrack = (routes, far) =>
      routes.filter((route) => !this.routes[route].exit).map((route) => ({ route, far }));
    // Without a diagram, the tile of a route's last section stands for its end.
    const tiles = offered
      .filter((route) => !this.courseOf(route).length)
      .map((route) => this.routes[route].track);
    return {
      offered: this.proposal ? [] : offered,
      previewed: this.proposedWay ?? this.hovered.filter((route) => route in this.routes),
      ends: [...onTrack(offered, false), ...onTrack(lastRoutes, true)],
      near: [...exits(offered), ...tiles],
      far: exits(lastRoutes),
    };
  }
}
