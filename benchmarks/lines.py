"""Made-up lines."""

from dataclasses import replace

import numpy as np

import tbs_sim
from tbs_sim.model.demand import Demand
from tbs_sim.model.line import Line, Product, Route


def made_up_line(stations: int, customers: int, seed: int = 0) -> tbs_sim.Scenario:
    """Every pair of stations, lumpy Poisson demand, fares that taper, and a fifth too few seats on the busiest leg."""
    trips = [(origin, destination) for origin in range(stations) for destination in range(origin + 1, stations)]
    means = np.random.default_rng(seed).dirichlet(np.full(len(trips), 0.5)) * customers
    products = [
        Product(f"{a}>{b}", a, b, round(10 * (b - a) ** 0.8), mean) for (a, b), mean in zip(trips, means, strict=True)
    ]
    line = Line(tuple(map(str, range(stations))), tuple(products))
    return tbs_sim.Scenario(
        f"{stations} stations", line, int(0.8 * (means @ line.uses).max()), demand=Demand("poisson")
    )


def repeated(scenario: tbs_sim.Scenario, trains: int) -> tbs_sim.Scenario:
    """A day of so many copies of one train."""
    routes = tuple(Route(f"T{train}", scenario.line.routes[0].stops) for train in range(trains))
    products = tuple(
        replace(product, id=f"{train}:{product.id}", train=train)
        for train in range(trains)
        for product in scenario.products
    )
    return replace(scenario, line=Line(scenario.stations, products, routes), capacity=scenario.capacity * trains)


def named(name: str) -> tbs_sim.Scenario:
    """A built-in, or `N stations` with 100 customers for each."""
    if name.endswith(" stations"):
        return made_up_line(stations := int(name.split()[0]), 100 * stations)
    return tbs_sim.load_scenario(name).replace(name=name)
