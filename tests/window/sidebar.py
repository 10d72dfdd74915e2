"""Finds the panel's controls by pointing at them, so that no test depends on where they lie."""

import re
import time
from typing import NamedTuple

from .driver import HEIGHT

_ROW, _HEADER, _NARROWEST = 18, 26, 16  # Pixels
_TO_A_HEADER = 32  # From the middle of the last row above it, to its own
# By Blender's numbers for its buttons. An item is one of an enum's, side by side.
_KINDS = {2: "item", 3: "field", 4: "menu", 6: "field", 7: "field", 15: "color", 41: "field"}


class Control(NamedTuple):
    label: str
    source: str  # What `hovered` gives
    place: tuple[int, int]
    kind: str


def _kind(item):
    return "operator" if "operator" in item else _KINDS.get(item["type"] >> 9, "switch")


def _name(source):
    """Of a property, or else the whole call."""
    return source if source.startswith("bpy.ops") else re.findall(r"\.(\w+)", source)[-1]


class Sidebar:
    def __init__(self, window):
        self.window = window
        window.move(300, 500)
        window.press("n")
        window.wait_until("sidebar().width > 200")
        time.sleep(0.5)  # It slides in.
        x, y, width, height = window.ask(
            "[getattr(sidebar(), it) for it in 'x y width height'.split()]"
        )
        self._left, self._right = x + 16, x + width - 40
        self._column = self._right - 29  # It meets every row, the presets' too.
        self._top, self._bottom = HEIGHT - y - height, HEIGHT - y
        window.click(x + width - 12, self._top + 195)  # The tab
        window.wait_until("'main' in drawn")
        self._layouts = {}

    def drawn(self):
        """By open panel, from the top down, once the notes in the first have caught up."""
        self.window.ask("redraw()")
        self.window.wait_until("'main' in drawn")
        self.window.wait_until("not bpy.app.timers.is_registered(status._refresh)")
        self.window.settle()
        return self.window.ask("drawn")

    def forget_layouts(self):
        """One that looks the same may show another object's properties."""
        self._layouts.clear()

    def labels(self, panel):
        return [it["draw_string"] for it in self.drawn()[panel]]

    def controls(self, panel):
        """Fails unless the mouse can reach each control that the panel draws."""
        return self._scan(self.drawn(), panel)[0]

    def find(self, panel, label):
        """By its label, or the name of its property."""
        return next(it for it in self.controls(panel) if label in (it.label, _name(it.source)))

    def click(self, panel, label):
        self.window.click(*self.find(panel, label).place)

    def toggle(self, panel, headers_above=0):
        """Opens or closes a sub-panel whose header is so many below the last open panel above."""
        drawn = self.drawn()
        names = list(drawn)
        above = names[names.index(panel) - 1] if panel in drawn else names[-1]
        last_row = self._scan(drawn, above)[1]
        for y in range(last_row + _HEADER * headers_above + _TO_A_HEADER, self._bottom, _ROW):
            for _ in range(2):  # Notes may push it down, so undo a click on the header above.
                self.window.click(self._left + 120, y)
                if (now := self.drawn()).keys() == drawn.keys():
                    break
                time.sleep(0.4)  # The others slide.
                if (panel in now) != (panel in drawn):
                    return
        raise AssertionError(f"No header for {panel} in the window")

    def _scan(self, drawn, panel):
        """Also gives the height of the last control."""
        names = list(drawn)[: list(drawn).index(panel) + 1]
        key = str(
            [
                [(it["type"], it.get("operator") or it.get("rna")) for it in drawn[name]]
                for name in names
            ]
        )
        if key not in self._layouts:
            y = self._scan(drawn, names[-2])[1] if names[1:] else self._top + _ROW
            self._layouts[key] = self._find_all(drawn[panel], y)
        return self._layouts[key]

    def _find_all(self, items, y):
        wanted = [it for it in items if _is_ours(it)]
        found, last_row, last = [], y, self._hover(self._column, y)
        while wanted:
            y += _ROW
            assert y < self._bottom, f"Out of reach: {wanted}"
            source = self._hover(self._column, y)
            if source != last and any(_matches(it, source) for it in wanted):
                found += self._take_row(wanted, source, y)
                last_row = y
            last = source
        return found, last_row

    def _take_row(self, wanted, source, y):
        """Moves from `wanted` the controls that are at this height."""
        places = {source: [self._column]}
        is_alone = _matches(wanted[0], source) and _kind(wanted[0]) != "item"
        if not is_alone or source.startswith("bpy.ops"):
            places = {}
            for x in range(self._left + 8, self._right, _NARROWEST):
                places.setdefault(self._hover(x, y), []).append(x)
        taken = []
        for source, xs in places.items():
            items = [it for it in wanted if _matches(it, source)]
            is_item = bool(items) and _kind(items[0]) == "item"
            for rank, it in enumerate(items := items if is_item else items[:1]):
                x = xs[(2 * rank + 1) * len(xs) // (2 * len(items))]
                taken.append(Control(it["draw_string"], source, (x, y), _kind(it)))
                wanted.remove(it)
        return taken

    def _hover(self, x, y):
        self.window.move(x, y)
        return self.window.ask("hovered()")


def _is_ours(item):
    """The material's selector and list are Blender's own."""
    if "operator" in item:
        return "classic_shading" in item["operator"]
    return "rna" in item and not re.match(
        r"Material\.(?!classic)|Object\.active|UIList", item["rna"]
    )


def _matches(item, source):
    return bool(source) and _name(source) == _name(item.get("operator") or item["rna"])
