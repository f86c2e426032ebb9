"""What a film capacitor has beyond its value."""

from benchlab.sim.unit import Draw

ABSORPTION_PER_DECADE = (0.0002, 0.001)  # from polypropylene to a good polyester


def draw_absorption(draw: Draw, name: str, most: float) -> float:
    """An ideal unit has none. A board file that states less as the `most` has a better part."""
    least, greatest = ABSORPTION_PER_DECADE
    scale = min(most / greatest, 1.0)
    return draw.flaw(name, (scale * least, scale * greatest), fixed=0.0 if draw.ideal else None)
