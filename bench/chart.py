"""Draws failover against idle bytes as SVG, on log axes."""

import math
from dataclasses import dataclass
from html import escape

WIDTH, HEIGHT = 920, 560
LEFT, RIGHT, TOP, BOTTOM = 80, 880, 70, 500
INK, GRID = "#22262B", "#E3E6EA"
COLOURS = {"rollcall": "#0067A5", "etcd": "#B84A00", "keepalived": "#00795A"}
# The reader's browser picks the font, so a label's size is a generous guess.
LETTER_WIDTH, LINE_HEIGHT = 7.2, 16
RADIUS = 6


@dataclass
class Point:
    # It begins with a key of COLOURS, and any settings follow a comma.
    name: str
    bytes_per_second: float
    failover_ms: float
    false_failovers: int

    def label(self) -> str:
        return f"{self.name} ({self.false_failovers})"


@dataclass
class Box:
    """`x` and `y` are its centre."""

    x: float
    y: float
    width: float
    height: float

    def overlaps(self, other: "Box") -> bool:
        return (
            2 * abs(self.x - other.x) < self.width + other.width
            and 2 * abs(self.y - other.y) < self.height + other.height
        )


class Axis:
    """A log scale between two pixels, with ticks at 1, 2 and 5 times each power of ten."""

    def __init__(self, values: list[float], start: float, end: float) -> None:
        rounds = [digit * 10**power for power in range(-1, 8) for digit in (1, 2, 5)]
        self.low = max(tick for tick in rounds if tick <= min(values) / 1.15)
        self.high = min(tick for tick in rounds if tick >= max(values) * 1.15)
        self.ticks = [tick for tick in rounds if self.low <= tick <= self.high]
        self.start, self.end = start, end

    def pixel(self, value: float) -> float:
        share = math.log(value / self.low) / math.log(self.high / self.low)
        return self.start + share * (self.end - self.start)


def text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    place = f'x="{x:.0f}" y="{y:.0f}" dy="0.35em" text-anchor="{anchor}"'
    return f"<text {place} {more}>{escape(words)}</text>"


def line(x1: float, y1: float, x2: float, y2: float, colour: str) -> str:
    return f'<path d="M{x1:.0f} {y1:.0f}L{x2:.0f} {y2:.0f}" stroke="{colour}"/>'


def axes(across: Axis, up: Axis) -> list[str]:
    parts = []
    for tick in across.ticks:
        x = across.pixel(tick)
        parts += [line(x, TOP, x, BOTTOM, GRID), text(x, BOTTOM + 16, f"{tick:,}")]
    for tick in up.ticks:
        y = up.pixel(tick)
        parts += [line(LEFT, y, RIGHT, y, GRID), text(LEFT - 8, y, f"{tick:,}", "end")]
    middle = (TOP + BOTTOM) / 2
    return [
        *parts,
        text((LEFT + RIGHT) / 2, BOTTOM + 42, "idle bytes per second that a host sends"),
        text(18, middle, "failover after silence, ms", more=f'transform="rotate(-90 18 {middle})"'),
    ]


def place_label(words: str, dot: Box, taken: list[Box]) -> Box:
    """The nearest place to the left or right of the dot that is free, and inside the axes."""
    width = LETTER_WIDTH * len(words)
    places = [
        Box(dot.x + side * (width / 2 + 3 * RADIUS), dot.y + shift, width, LINE_HEIGHT)
        for shift in sorted(range(-64, 65, 4), key=abs)
        for side in (1, -1)
    ]
    inside = [box for box in places if LEFT + width / 2 < box.x < RIGHT - width / 2]
    return min(inside, key=lambda box: sum(map(box.overlaps, taken)))


def mark(point: Point, dot: Box, label: Box) -> list[str]:
    """The point's dot and label, and a line that joins them."""
    colour = COLOURS[point.name.split(",")[0]]
    side, anchor = (1, "start") if label.x > dot.x else (-1, "end")
    edge = label.x - side * label.width / 2
    centre = f'cx="{dot.x:.0f}" cy="{dot.y:.0f}"'
    fill = "white" if point.false_failovers else colour
    return [
        line(dot.x, dot.y, edge - 3 * side, label.y, colour),
        f'<circle {centre} r="{RADIUS - 1}" fill="{fill}" stroke="{colour}" stroke-width="2"/>',
        text(edge, label.y, point.label(), anchor, f'fill="{colour}"'),
    ]


def draw(points: list[Point], loss: str) -> str:
    """`loss` says under what conditions the false failovers were counted."""
    across = Axis([point.bytes_per_second for point in points], LEFT, RIGHT)
    up = Axis([point.failover_ms for point in points], BOTTOM, TOP)
    title = "Failover against idle bytes among 5 hosts: lower and further left is better"
    key = f"In brackets: false failovers in {loss}. A hollow point had some."
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}"',
        f' viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="13" fill="{INK}">',
        # With a background of its own, the chart is as legible on a dark page as on a light one.
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        text(14, 20, title, "start", 'font-size="16"'),
        text(14, 44, key, "start"),
        *axes(across, up),
    ]
    dots = [
        Box(across.pixel(it.bytes_per_second), up.pixel(it.failover_ms), 2 * RADIUS, 2 * RADIUS)
        for it in points
    ]
    taken = list(dots)
    for point, dot in zip(points, dots, strict=True):
        taken.append(place_label(point.label(), dot, taken))
        parts += mark(point, dot, taken[-1])
    return "\n".join([*parts, "</svg>\n"])
