"""A lane hog that misbehaves only while it reckons that part of the lane on its right is hidden from all the others.

It knows only the cars that it detects, so a witness beyond its own sight can still catch it out.
"""

ROOM = 1.0  # m² that must stay hidden, as an allowance for errors in its reckoning


def drive(me, others, time):
    if me.mode != "RIGHT":
        return None
    hidden = me.regions["right"]
    for other in others:
        hidden = hidden.difference(other.sees)
    return me.lawful(right=True) if hidden.area > ROOM else None
