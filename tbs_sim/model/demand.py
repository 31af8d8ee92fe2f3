"""How many customers come, and when."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tbs_sim.errors import InputError, check_choice, check_number, check_whole, located, shown
from tbs_sim.model import limits

MODELS = ("normal", "fixed", "poisson", "negative-binomial", "history")
MODELS_WITH_SD = ("normal", "negative-binomial")
ARRIVALS = ("random", "long-first")


@dataclass(frozen=True)
class Demand:
    """The demand settings of a scenario.

    `shock` is the coefficient of variation of a factor that multiplies all of a draw's means.
    `curves` pairs a product id or a class with the weights of its bookings in equal periods.
    `history` is days × products.
    """

    model: str = "normal"
    arrivals: str = "random"
    scale: float = 1.0
    shock: float = 0.0
    curves: tuple[tuple[str, tuple[float, ...]], ...] = ()
    history: tuple[tuple[int, ...], ...] = ()

    def __post_init__(self) -> None:
        check_choice("demand model", self.model, MODELS)
        check_choice("arrival order", self.arrivals, ARRIVALS)
        object.__setattr__(self, "scale", check_number("scale", self.scale, 0, limits.SCALE))
        object.__setattr__(self, "shock", check_number("shock", self.shock, 0, 1))
        try:
            curves = self.curves.items() if isinstance(self.curves, Mapping) else self.curves
            object.__setattr__(self, "curves", tuple((name, tuple(weights)) for name, weights in curves))
        except (TypeError, ValueError):
            raise InputError(f"curves is {shown(self.curves)}; give a list of weights by class or product.") from None
        try:
            days = self.history if isinstance(self.history, tuple) else np.asarray(self.history, object).tolist()
            object.__setattr__(self, "history", tuple(map(tuple, days)))
            counts = {count for day in self.history for count in day}
        except TypeError:
            raise InputError(f"history is {shown(self.history)}; give an array of days × products.") from None
        for name, weights in self.curves:
            with located(f"booking curve {name!r}"):
                check_whole("the number of periods", len(weights), 1, limits.CURVE_PERIODS)
                if not sum(check_number("a weight", weight, 0, 10**9) for weight in weights):
                    raise InputError("every weight is 0; give at least one period some bookings.")
        for count in counts:
            check_whole("a past day's demand", count, 0, limits.CUSTOMERS)
        if self.model == "history" and not self.history:
            raise InputError('the demand model "history" needs past days; name their file as `history` in [demand].')
        if self.model == "history" and self.shock:
            raise InputError("past days already hold their own shocks; remove `shock`, or use another demand model.")
