"""What holds for a vehicle between two of its states.

A state may be lost like any message. So nothing is taken to hold after one until the next bears it out.
"""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from peerwatch.readers.vda5050.messages import STOPS, Action, Heard, Order, State
from peerwatch.readers.vda5050.route import Route

PATIENCE = 35.0  # seconds; the standard asks for a state every 30
_NEWS = 5.0  # seconds for which a message to a vehicle may be acted on before its state shows that
_MOST_ORDERS, _MOST_ACTIONS = 8, 4096
_RESETS = ("initposition", "initializeposition", "enablemap")
_MOVING = ("pick", "drop", "finepositioning", "startcharging", "stopcharging")
_STILL = (
    "startpause",
    "stoppause",
    "cancelorder",
    "staterequest",
    "factsheetrequest",
    "logreport",
    "enablezoneset",
    "downloadmap",
    "deletemap",
    "downloadzoneset",
    "deletezoneset",
    "clearinstantactions",
    "clearzoneactions",
)
_OVER = ("FINISHED", "FAILED")


class Stated(NamedTuple):
    time: float
    state: State
    heard: Heard
    follows: bool
    """No state is missing before it."""
    route: Route | None
    """Its order as it then stood, if all of that was heard."""


class Spell(NamedTuple):
    before: Stated | None
    after: Stated | None
    excuse: str = ""
    doubt: str = ""
    route: Route | None = None
    """The order that it drives by throughout."""
    may_go_on: bool = False
    """It may have taken up another order, and not yet said so."""
    hold: Stated | None = None
    """The state since which it has been held."""
    why_held: str = ""


class Bookkeeper:
    """It keeps what one vehicle has been told."""

    def __init__(self) -> None:
        self._routes: dict[str, Route] = {}
        self._actions: dict[str, Action] = {}
        self._told: dict[str, float] = {}  # when it last got an order, a reset, a stopPause, and what may move it
        self._holds: dict[str, Stated] = {}
        self._newest: str | None = None  # of the orders
        self._cancel: str | None = None  # the id of a cancelOrder that no order has followed

    def order(self, order: Order, heard: Heard, time: float, state: State | None) -> None:
        known = self._routes.get(order.order_id)
        if known and known.has(order):
            return
        if known and known.is_continued_by(order):
            self._routes[known.id] = known.updated(order, heard)
        else:
            route = Route(order, heard)
            route.is_doubted |= bool(known and (state is None or (state.order_id == route.id and state.node_states)))
            self._routes.pop(route.id, None)
            self._routes[route.id] = route
            for name in [name for name in self._routes if not state or name != state.order_id][:-_MOST_ORDERS]:
                del self._routes[name]
        self._told["order"], self._newest, self._cancel = time, order.order_id, None
        self._note(chain(*(node.actions for node in order.nodes), *(edge.actions for edge in order.edges)))

    def actions(self, actions: tuple[Action, ...], time: float) -> None:
        self._note(actions)
        for action in actions:
            if (kind := action.action_type.casefold()) == "cancelorder":
                self._cancel = action.action_id
            elif kind == "stoppause":
                self._told[kind] = time
            elif kind not in _STILL:
                self._told["reset" if kind in _RESETS else "action"] = time

    def unreadable(self, time: float) -> None:
        """The vehicle may have understood what the listener could not."""
        self._told |= dict.fromkeys(("order", "action", "stoppause"), time)
        self._newest = self._cancel = None

    def route_of(self, state: State) -> Route | None:
        route = self._routes.get(state.order_id)
        return route if route and route.explains(state) else None

    def between(self, before: Stated | None, after: Stated | None) -> Spell:
        changing = _changing(before.state, after.state) if before and after else []
        if excuse := self._excuse(before, after, changing):
            self._holds = {}
            return Spell(before, after, excuse)
        assert before
        assert after
        old, new = before.state, after.state
        is_busy = self._is_news("action", before) or any(self._may_move(each, new) for each in changing)
        has_news = self._newest != old.order_id and self._is_news("order", before)
        self._follow_holds(before, after, changing, is_busy or has_news)
        why, hold = min(self._holds.items(), key=lambda item: item[1].time, default=("", None))
        if self._has_cancelled(new, changing):
            self._holds.setdefault("a finished cancelOrder", after)
        route, doubt = self.route_of(new), "running action" * is_busy
        if new.order_id and not route:
            doubt = "missed order"
        elif route and (is_busy or old.order_id != new.order_id or not route.explains(old)):
            route = None
        return Spell(before, after, "", doubt, route, has_news, hold, why)

    def _excuse(self, before: Stated | None, after: Stated | None, changing: list[Action]) -> str:
        states = [each.state for each in (before, after) if each]
        if any(state.operating_mode != "AUTOMATIC" for state in states):
            return "manual mode" if all(state.operating_mode for state in states) else "no operating mode"
        if any(state.position and not state.position.is_localised for state in states):
            return "no localisation"
        if before is None or after is None:
            return "no later state" if before else "no earlier state"
        if not after.follows:
            return "missed state"
        is_reset = any(self._type(action) in _RESETS for action in changing)
        return "position reset" * (is_reset or self._is_news("reset", before))

    def _follow_holds(self, before: Stated, after: Stated, changing: list[Action], may_move: bool) -> None:
        old, new, holds = before.state, after.state, self._holds
        is_idle = (_order_of(old) == _order_of(new) or not new.order_id) and not may_move and self._has_no_order(new)
        self._holds = {why: since for why, since in holds.items() if why.endswith("cancelOrder") and is_idle}
        was_resumed = self._is_news("stoppause", before) or any(self._type(each) == "stoppause" for each in changing)
        if old.paused and new.paused and not was_resumed:
            self._holds["a pause"] = holds.get("a pause", before)
        if old.safety_state.stop in STOPS and new.safety_state.stop in STOPS:
            self._holds["an emergency stop"] = holds.get("an emergency stop", before)

    def _has_cancelled(self, new: State, changing: list[Action]) -> bool:
        """An old cancelOrder may stay in the state for long after the next order."""
        cancels = (each for each in changing if self._type(each) == "cancelorder")
        return any(each.action_status == "FINISHED" for each in cancels) and self._has_no_order(new)

    def _has_no_order(self, state: State) -> bool:
        """Or it keeps the one that was heard to be cancelled."""
        if not state.node_states:
            return True
        is_cancelled = any((each.action_id, each.action_status) == (self._cancel, "FINISHED") for each in state.actions)
        return is_cancelled and state.order_id == self._newest and self.route_of(state) is not None

    def _is_news(self, kind: str, before: Stated) -> bool:
        return before.time < self._told.get(kind, -_NEWS) + _NEWS

    def _may_move(self, action: Action, state: State) -> bool:
        """Docking is an action, and takes a vehicle off its node. One that blocks nothing goes along on the way."""
        ordered, kind = self._actions.get(action.action_id), self._type(action)
        goes_along = ordered and ordered.blocking_type == "NONE" and any(node.released for node in state.node_states)
        return kind in _MOVING or not (kind in _STILL or goes_along)

    def _type(self, action: Action) -> str:
        return (action.action_type or self._actions.get(action.action_id, action).action_type).casefold()

    def _note(self, actions: Iterable[Action]) -> None:
        self._actions |= {action.action_id: action for action in actions}
        if len(self._actions) > _MOST_ACTIONS:
            self._actions = dict(list(self._actions.items())[-_MOST_ACTIONS // 2 :])


def _order_of(state: State) -> tuple[str, int]:
    return state.order_id, state.order_update_id


def _changing(old: State, new: State) -> list[Action]:
    """The actions that may have run between two states."""
    was = {action.action_id: action.action_status for action in old.actions}
    running = [action for action in old.actions if action.action_status not in (*_OVER, "WAITING")]
    changed = (each for each in new.actions if each.action_status not in ("WAITING", was.get(each.action_id)))
    return [*running, *changed]
