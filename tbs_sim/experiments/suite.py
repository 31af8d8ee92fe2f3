"""The scenarios of `benchmark`. Any change to them raises `VERSION`."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from tbs_sim.files.scenario import load_scenario, make_scenario
from tbs_sim.model.scenario import Scenario

VERSION = 1
_BUILT_IN = (
    "ankara-istanbul",
    "ankara-istanbul-day",
    "beijing-shanghai",
    "fare-classes",
    "five-stop",
    "short-first",
    "small-poisson",
    "twenty-stop",
)
_FAMILY = 24
_LEVELS: dict[str, tuple[Any, ...]] = {
    "stations": (3, 4, 6, 8),
    "seats": (20, 60, 150, 400),
    "load": (0.95, 1.2, 1.6),
    "taper": (0.5, 0.75, 1.0),  # a fare grows with the distance to this power
    "classes": (1, 1, 2),
    "model": ("poisson", "normal", "negative-binomial", "shock"),
    "order": ("random", "long-first", "cheap-first"),
    "buy_up": (0.0, 0.0, 0.2, 0.4),
    "trains": (1, 1, 1, 2, 3, 1),
}
_PERIODS = 6


def textbook_leg(seats: int) -> Scenario:
    """After Gallego and Topaloglu (2019), chapter 1: five classes, the cheapest booking first."""
    classes = {"class": [*"12345"], "fare": [100, 60, 40, 35, 15], "mean": [15, 40, 50, 55, 120]}
    products = pd.DataFrame({"origin": "A", "destination": "B", **classes})
    curves = dict(zip(classes["class"], np.eye(5)[::-1].tolist(), strict=True))
    return make_scenario(["A", "B"], seats, products, name=f"textbook-{seats}", model="poisson", curves=curves)


def made_up(name: str, rng: np.random.RandomState, **traits: Any) -> Scenario:
    """A line with one of each of `_LEVELS`."""
    stations, trains, classes = (
        [f"{mark}{at + 1}" for at in range(traits[key])]
        for mark, key in (("S", "stations"), ("T", "trains"), ("C", "classes"))
    )
    places, size, rows = np.cumsum(rng.uniform(40, 160, len(stations))), rng.lognormal(0, 0.6, len(stations)), []
    for train in trains:
        pull = rng.uniform(0.6, 1.4)
        for origin, destination in combinations(range(len(stations)), 2):
            fare = 20 * ((places[destination] - places[origin]) / 100) ** traits["taper"]
            for level, fare_class in enumerate(classes):
                mean = pull * size[origin] * size[destination] * rng.lognormal(0, 0.3) / 3**level
                rows.append((train, origin, destination, fare_class, round(fare * 1.8**level, 1), mean))
    table = pd.DataFrame(rows, columns=["train", "origin", "destination", "class", "fare", "mean"])
    busiest = max(
        table["mean"][(table.origin <= leg) & (leg < table.destination)].sum() for leg in range(len(stations) - 1)
    )
    table["mean"] = (table["mean"] * traits["load"] * traits["seats"] * len(trains) / busiest).round(3)
    table["sd"] = np.sqrt(table["mean"] * (1.0 if traits["model"] == "normal" else 2.0)).round(3)
    table["product"] = [f"P{at + 1}" for at in range(len(table))]
    table[["origin", "destination"]] = table[["origin", "destination"]].map(stations.__getitem__)
    settings: dict[str, Any] = (
        {"model": "poisson", "shock": 0.15} if traits["model"] == "shock" else {"model": traits["model"]}
    )
    if traits["order"] == "cheap-first":
        lateness, periods = table.fare.rank(pct=True) - 0.5, np.linspace(-2, 2, _PERIODS)
        settings["curves"] = {
            own: np.exp(late * periods).round(3).tolist() for own, late in zip(table["product"], lateness, strict=True)
        }
    else:
        settings["arrivals"] = traits["order"]
    rates = {"buy_up": traits["buy_up"], "wait": traits["buy_up"] / 2, "other_train": 0.3 * (len(trains) > 1)}
    timetable = [{"name": train, "capacity": traits["seats"]} for train in trains]
    return make_scenario(
        stations, None, table, rates if any(rates.values()) else None, trains=timetable, name=name, **settings
    )


def family(count: int, seed: int) -> list[Scenario]:
    """Each trait takes its levels equally often, in an order of its own."""
    rng = np.random.RandomState(seed)  # NumPy keeps this stream the same in every version
    orders = {trait: rng.permutation(count) % len(levels) for trait, levels in _LEVELS.items()}
    return [
        made_up(f"family-{at + 1:02}", rng, **{trait: _LEVELS[trait][order[at]] for trait, order in orders.items()})
        for at in range(count)
    ]


def suite() -> dict[str, Scenario]:
    made = [textbook_leg(100), textbook_leg(200), *family(_FAMILY, VERSION)]
    return {each.name: each for each in made} | {name: load_scenario(name) for name in _BUILT_IN}
