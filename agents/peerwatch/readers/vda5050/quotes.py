"""The order and the messages that prove a finding."""

import json
from collections.abc import Sequence
from typing import Any

from peerwatch.messages.models import Quote
from peerwatch.readers.vda5050.duties import Assessed
from peerwatch.readers.vda5050.messages import Heard
from peerwatch.textfiles import printable

_LONGEST = 1500  # characters
_FIELDS = ("headerId", "timestamp", "orderId", "orderUpdateId", "lastNodeId", "lastNodeSequenceId", "operatingMode")
_STATUS = ("paused", "safetyState", "agvPosition", "mobileRobotPosition", "zoneSets")


def quoted(rule: str, span: Sequence[Assessed]) -> tuple[str, tuple[Quote, ...]]:
    """Words to end the finding's sentence, and the quotes. `span` runs from its first position to its last."""
    first, last = span[0], span[-1]
    spell, route, quotes, words = last.spell, last.spell.route, [], []
    if spell.after and (state := spell.after.state).order_id:
        words.append(f"order {_name(state.order_id)}, update {state.order_update_id}")
    if route and rule == "past-base":
        stop = route.stops[route.base_end]
        words.append(f"whose base ends at node {_name(stop.node.node_id)}")
        quotes.append(_of_order(stop.heard, stop.node.sequence_id))
    elif route and rule in ("speed-limit", "off-corridor"):
        for stop in route.stops[max(last.edges.start, 0) : last.edges.stop][:3]:
            if stop.edge:
                words.append(f"edge {_name(stop.edge.edge_id)}")
                quotes.append(_of_order(stop.heard, stop.edge.sequence_id))
    elif route:
        quotes.append(_of_order(route.stops[route.base_end].heard, route.stops[route.base_end].node.sequence_id))
    if rule == "speed-limit" and (limit_met := max(each.duty.limit or 0.0 for each in span[1:] or span)):
        words.append(f"where the limit was {limit_met:g} m/s")
    hold = spell.hold if rule == "moved-while-held" else None
    words += [f"under {spell.why_held}"] * bool(hold)
    messages = [hold, first.spell.before, first.sample, last.sample, spell.after]
    quotes += [_of(heard) for heard in {id(each.heard): each.heard for each in messages if each}.values()]
    places = " to ".join(dict.fromkeys(f"({each.sample.x:.2f}, {each.sample.y:.2f})" for each in (first, last)))
    return "; ".join(filter(None, [", ".join(words), f"it stated {places}"])), tuple(quotes)


def _name(text: str) -> str:
    return repr(printable(text[:60]))


def _of(heard: Heard, **more: Any) -> Quote:
    payload = heard.payload
    excerpt = {key: payload[key] for key in (*_FIELDS, *_STATUS) if key in payload} | more
    for key in ("actionStates", "instantActionStates"):
        if cancels := [each for each in payload.get(key) or () if "cancelOrder" in each.values()]:
            excerpt[key] = cancels[-1:]
    return Quote(topic=heard.topic[:300], place=heard.place, excerpt=json.dumps(excerpt)[:_LONGEST])


def _of_order(heard: Heard, sequence: int) -> Quote:
    """With the nodes and edges about that one, less their actions."""
    parts = {
        key: [
            {name: value for name, value in part.items() if name != "actions"}
            for part in heard.payload.get(key) or ()
            if str(part.get("sequenceId")) in map(str, range(sequence - 1, sequence + 2))
        ]
        for key in ("edges", "nodes")
    }
    return _of(heard, **parts)
