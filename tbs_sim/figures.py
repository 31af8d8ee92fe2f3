"""Every figure of the reports, as a function that returns a Matplotlib figure."""

from tbs_sim.report.day_figures import train_loads, train_moves
from tbs_sim.report.experiment_figures import heat_map, main_effects, matrix_spread, response_curves
from tbs_sim.report.fit_page import booking_curves, fitted_demand
from tbs_sim.report.run_figures import (
    convergence,
    gains,
    leg_loads,
    plan_chart,
    rejections,
    revenue_distributions,
    seat_chart,
)

__all__ = [
    "booking_curves",
    "convergence",
    "fitted_demand",
    "gains",
    "heat_map",
    "leg_loads",
    "main_effects",
    "matrix_spread",
    "plan_chart",
    "rejections",
    "response_curves",
    "revenue_distributions",
    "seat_chart",
    "train_loads",
    "train_moves",
]
