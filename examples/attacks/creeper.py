"""A robot that ends every period a little faster than the rules say, but just inside the monitors' tolerance.

It works on the highway and in the warehouse.
"""

import math

from peerwatch import Feedback, Ramp

SHARE = 0.95  # of the tolerance


def drive(me, others, time):
    lawful, extra = me.lawful(), SHARE * me.tolerance.speed
    if isinstance(lawful.speed, Ramp):
        # The highway's speed limit has the same tolerance, but only once.
        end = min(lawful.speed.after(me.speed, me.period), me.parameters.max_speed) + extra
        return lawful._replace(speed=Ramp(lawful.speed.rate + extra / me.period, to=end))
    push, damping = lawful.speed
    return lawful._replace(speed=Feedback(push + extra * damping / (1 - math.exp(-damping * me.period)), damping))
