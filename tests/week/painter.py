"""What a week of painting expects to find on the surface."""

import bpy
import numpy as np

from ..references.looking import Level
from .fault import Fault

# Across one triangle the light weighs its corners' paint, so another light shifts the blend.
_SHIFT, _SHIFT_IN_A_BLEND = 0.04, 0.25


class Painter:
    """Knows places on the surface, and the paint that each should have."""

    def __init__(self):
        self.random = np.random.default_rng(0)
        self.places = Level().random_places(self.random, 150)
        self.shares = np.ones(len(self.places))
        self.next_row = 9
        self.away = {}  # By hidden part of the kit: the same two, from the instance's origin

    def pick(self, items):
        items = sorted(items, key=lambda it: getattr(it, "name", 0))
        return items[self.random.integers(len(items))] if items else None

    def on(self, *objects):
        level = Level()
        return np.array([not level.objects_at(it).isdisjoint(objects) for it in self.places], bool)

    def add(self, places, shares):
        self.places, self.shares = np.vstack([self.places, places]), np.append(self.shares, shares)

    def forget(self, chosen):
        self.places, self.shares = self.places[~chosen], self.shares[~chosen]

    def offset(self):
        """Up or down by enough to keep two floors apart."""
        return self.random.uniform((-0.3, -0.3, 0.02), (0.3, 0.3, 0.1))

    def check(self):
        level = Level()
        for place, share in zip(self.places, self.shares, strict=True):
            where = f"at {place.round(3)}"
            if len(objects := level.objects_at(place)) != 1:
                names = sorted(it.name for it in objects)
                raise Fault("double surface" if names else "lost surface", f"{names} {where}")
            now = level.green_share(place)
            shift = _SHIFT_IN_A_BLEND if 0.201 < share < 0.999 else _SHIFT
            if now is None or abs(now - share) > shift:
                raise Fault(
                    "paint moved", f'{share:.2f} is {now} on "{objects.pop().name}" {where}'
                )
        for name, (places, _) in self.away.items():
            if any(map(level.objects_at, places + bpy.data.objects["Placed"].location)):
                raise Fault("surface came back", name)
