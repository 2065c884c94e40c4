"""A signaller who has not read the manual, and drivers who do whatever the rules allow.

The demo's staff are too orderly to find a flaw: they ask for a route only when a train needs it, and never
take it back. These people ask for anything at any moment. None of it is a fault, so none of it excuses an
accident or an alarm.
"""

from faults.simulation.truth import within_reach
from seinhuis.railway.train import Stock
from seinhuis.track.topology import LIES, back

TOP_SPEED = 9
"""Metres a second: stale outputs lapse before a train gets from a detector to its braking point."""
_HEARD_OF_MS = 10_000
"""After so long in a section, a train that came over an edge is known to the site, whatever the links do."""
_APART_MS = (500, 9000)
_FRANTIC_MS = (200, 2000)
"""Where only accidents are looked for, it does not matter that few trains get through."""
_ORDERLY_MS, _FREE_FOR_ALL_MS = (60_000, 180_000), (40_000, 120_000)
_MOST_TRAINS = 5


class Careless:
    def __init__(self, run, chance):
        self.paused = False
        self._run = run
        self._chance = chance
        self._railway = railway = run.railway
        self._track, self._traffic, self._hardware = railway.track, railway.traffic, railway.hardware
        self._routes = list(railway.site.equipment.routes.values())
        self._next_ms = chance.randint(5000, 30_000)
        self._spell_ends_ms = chance.randint(*_ORDERLY_MS)
        self._of_lines = set(self._track.line_edges.values())
        self._unheard_of = {}
        self._all_stop_ends_ms = None
        self._acts = [
            *[self._set_any_route] * 4,
            *[self._set_a_route_for_a_train] * 3,
            *[self._cancel_before_a_train] * 2,
            self._cancel_any_route,
            self._throw_points,
            *[self._throw_points_before_a_train] * 4,
            *[self._turn_a_train] * 2,
            *[self._come_over_an_edge] * (8 if run.any_edge else 2),
            self._stop_everything,
        ]
        railway.dispatcher.hasty = True
        railway.timetable.next_stock = self._any_stock

    def play(self, now_ms, calm):
        self._note_new_trains(now_ms)
        self._end_all_stop(now_ms, calm)
        if self._traffic.unregulated and (calm or now_ms >= self._spell_ends_ms):
            self._begin_spell(unregulated=False)
        if calm or self.paused or now_ms < self._next_ms:
            return
        if now_ms >= self._spell_ends_ms:
            self._begin_spell(unregulated=True)
        self._next_ms = now_ms + self._chance.randint(*(_FRANTIC_MS if self._run.any_edge else _APART_MS))
        self._chance.choice(self._acts)()

    def _begin_spell(self, unregulated):
        """In an unregulated spell, drivers follow any signal that clears, wherever it leads."""
        self._traffic.set_unregulated(unregulated)
        self._spell_ends_ms = self._run.now_ms + self._chance.randint(
            *(_FREE_FOR_ALL_MS if unregulated else _ORDERLY_MS)
        )

    def _any_stock(self):
        return Stock(
            self._chance.uniform(TOP_SPEED * 0.6, TOP_SPEED), self._chance.choice([1, 1, 2, 2, 3, 4])
        )

    def _did(self, what):
        self._run.tally[what] += 1

    # The signaller

    def _set_any_route(self):
        if self._routes:
            self._set(self._chance.choice(self._routes))

    def _set_a_route_for_a_train(self):
        signals = self._signals_before_trains()
        if routes := [route for route in self._routes if route.signal in signals]:
            self._set(self._chance.choice(routes))

    def _set(self, route):
        """The neighbour has offered a train that is coming in, so that is known before it is detected."""
        stages = [
            stage
            for stage in self._traffic.stages.of_signal.get(route.signal, ())
            if stage.route == route.name
        ]
        places = set(route.sections).union(*(stage.places for stage in stages))
        if all(places.isdisjoint(train.stage.places) for train in self._unheard_of):
            self._did("routes asked for at random")
            self._railway.dispatcher.set_route(route, "at random")

    def _cancel_before_a_train(self):
        signals = self._signals_before_trains()
        self._cancel([route for route in self._routes if route.signal in signals])

    def _cancel_any_route(self):
        self._cancel(self._routes)

    def _cancel(self, routes):
        dispatcher = self._railway.dispatcher
        if active := [route for route in routes if route.name in dispatcher.active]:
            self._did("routes cancelled at random")
            dispatcher.cancel_route(self._chance.choice(active), "at random")

    def _throw_points(self):
        if names := list(self._railway.site.equipment.points):
            self._did("points asked for at random")
            self._railway.desk.ask(
                "throw-points", self._chance.choice(names), value=self._chance.choice(LIES)
            )

    def _throw_points_before_a_train(self):
        """Any that a train is on or is making for, once the site can know of that train."""
        trains = [
            train for train in self._traffic.trains if train not in self._unheard_of and not train.astray
        ]
        ways = [way for train in trains for way in within_reach(self._railway, train)[:-1]]
        nodes = [node for node in map(self._track.plan.ahead, ways) if node.kind == "points"]
        if nodes:
            self._did("points asked for before a train")
            name = self._chance.choice(nodes).name
            self._railway.desk.ask("throw-points", name, value=LIES[self._hardware.lies[name] == "plus"])

    def _stop_everything(self):
        if self._all_stop_ends_ms is None and self._chance.random() < 0.3:
            self._did("all-stops")
            self._railway.desk.ask("all-stop", "")
            self._all_stop_ends_ms = self._run.now_ms + self._chance.randint(3000, 15_000)

    def _end_all_stop(self, now_ms, calm):
        if self._all_stop_ends_ms is None or not (calm or now_ms >= self._all_stop_ends_ms):
            return
        if self._run.audit.site_state.values.get("alarm.all-stop") in ("active", "acknowledged"):
            self._railway.desk.ask("end-all-stop", "", "all is well")
        elif now_ms > self._all_stop_ends_ms + 120_000:  # no copy of the request is under way any more
            self._all_stop_ends_ms = None

    def _signals_before_trains(self):
        runs = (self._track.run_from(train.body.way, self._hardware.lies) for train in self._traffic.trains)
        return {signal.name for run in runs if (signal := self._track.signal_after(run[-1].way))}

    # The drivers

    def _turn_a_train(self):
        """It stands in plain track, behind a signal for the other way, and draws up to that."""
        traffic = self._traffic
        for train in traffic.trains:
            waits = train.in_berth and not train.astray and train.overrun_m is None and not train.ordered_past
            signal = self._track.signal_after(train.body.way)
            if waits and not (signal and signal.name in self._hardware.jammed):
                for turn in traffic.stages.turning(train.body.way):
                    if traffic.can_turn(train, turn) and self._may_draw_up(train, turn):
                        self._did("trains that turned back")
                        traffic.turn(train, turn)
                        return

    def _may_draw_up(self, train, turn):
        plan = self._track.plan
        plain = all(plan.ahead(way).kind == "joint" and not plan.piece(way).crossings for way in turn.ways)
        detected = all(map(plan.section, turn.ways))
        on_a_line = any(
            not turn.places.isdisjoint(line.sections)
            for line in self._railway.site.equipment.single_lines.values()
        )
        automatic = not self._track.signal_after(turn.ways[-1]).starts_routes
        return plain and detected and not (on_a_line or automatic) and self._is_free(turn, but=train)

    def _come_over_an_edge(self):
        """As a proof assumes: the track up to its first signal is free, and nothing heads for that edge.

        After that it gives way to nothing, so it finds a home signal that was forgotten.
        """
        traffic, plan = self._traffic, self._track.plan
        edges = [way for way in plan.entries if not plan.ahead(back(way)).yard and way not in self._of_lines]
        if not edges or len(traffic.trains) >= _MOST_TRAINS or not self._railway.open_for_traffic:
            return
        stage = traffic.stages.as_the_points_lie(self._chance.choice(edges), self._hardware.lies)
        lawful = any(entry.ways == stage.ways for entry in self._railway.timetable.entries.values())
        if (lawful or self._run.any_edge) and self._hardware.lie_so(stage.lies) and self._may_come(stage):
            self._did("trains that came unannounced")
            train = traffic.add("that came unannounced", self._any_stock(), stage)
            train.ahead = traffic.itineraries.starting(stage.ways[-1])

    def _may_come(self, stage):
        track, hardware = self._track, self._hardware
        for way, signal in track.stop_signals.items():
            if not hardware.shows_stop(signal.name) and signal.name not in track.slots:
                run = track.run_from(way, hardware.lies)
                if any(not stage.places.isdisjoint(track.places(step.way)) for step in run):
                    return False
        closed = all(hardware.levels[bridge] == "closed" for bridge in stage.bridges)
        barred = not self._traffic.barred.isdisjoint(
            stage.places.union(*(track.covers[way] for way in stage.ways))
        )
        return (
            closed
            and not barred
            and self._is_free(stage)
            and not self._railway.dispatcher.leading_into(stage)
        )

    def _is_free(self, stage, but=None):
        for train in self._traffic.trains:
            places = map(self._track.places, within_reach(self._railway, train))
            if train is not but and not stage.places.isdisjoint(set().union(*places)):
                return False
        return not self._railway.regulator.claimants(stage.places, but)

    def _note_new_trains(self, now_ms):
        """For each train that has come over an edge, when it was last outside all sections."""
        plan, known = self._track.plan, self._unheard_of
        self._unheard_of = {}
        for train in self._traffic.trains:
            first = train.stage.ways[0]
            if plan.ahead(back(first)).kind == "edge" and first not in self._of_lines:
                outside = not any(map(plan.section, train.body.ways))
                since_ms = now_ms if outside else known.get(train)
                if since_ms is not None and now_ms - since_ms < (1000 if self._run.is_calm else _HEARD_OF_MS):
                    self._unheard_of[train] = since_ms
