"""How each example is shown."""

from typing import NamedTuple


class Scene(NamedTuple):
    opening: str
    measure: str  # of its amounts, if they have one in common
    breaks: str  # the second batch in a unit whose name begins so is lost
    hours: float  # about how long its orders take
    speed: float  # by default


SCENES = {
    "paint": Scene(
        "A paint works disperses, grinds, mixes and fills white and blue paint.", "kg", "Mixer", 10, 600
    ),
    "kallrath": Scene("Kallrath's benchmark plant makes its products on nine units.", "", "U4", 36, 1800),
    "brewery": Scene(
        "A brewery brews, ferments and fills three beers. Here it works round the clock.",
        "",
        "Keg line",
        400,
        10_000,
    ),
    "icecream": Scene(
        "An ice-cream works pasteurises four mixes, ages them in shared vats, and fills tubs and cones.",
        "t",
        "Tub line",
        72,
        3000,
    ),
}
