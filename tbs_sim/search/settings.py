"""How a search runs, and the file that `tune` writes."""

from dataclasses import dataclass, replace
from typing import Any

from tbs_sim.errors import InputError, check_choice, check_number, check_whole, located
from tbs_sim.files.documents import FORMAT, Document, Whole, read_json
from tbs_sim.files.text import PathLike
from tbs_sim.files.writing import json_text

# 127 plans and the champion fill one vector.
PRESETS: dict[str, dict[str, float]] = {
    "default": {
        "population": 127,
        "generations": 300,
        "crossover_rate": 0.5,
        "mutation_rate": 0.3,
        "elite_share": 0.1,
        "draw_growth": 8.0,
        "polish_share": 0.15,
    },
    "paper": {"population": 300, "generations": 500, "crossover_rate": 0.3, "mutation_rate": 0.05, "draw_growth": 1.0},
}
_RANGES = {
    "population": (2, 10_000),
    "generations": (1, 1_000_000),
    "crossover_rate": (0, 1),
    "mutation_rate": (0, 1),
    "elite_share": (0, 0.9),
    "draw_growth": (1, 10_000),
    "polish_share": (0, 1),
    "budget": (100, 10**12),
    "stagnation": (1, 1_000_000),
    "seconds": (0, 10**9),
}
_WHOLE = ("population", "generations", "budget", "stagnation")


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """Settings of the GA. Those left out come from the preset.

    `budget` counts simulated departures (plans × draws), and by default suits the line. The search stops after
    `generations`, after `stagnation` generations without a better plan, or after `seconds`.
    """

    preset: str = "default"
    population: int | None = None
    generations: int | None = None
    crossover_rate: float | None = None
    mutation_rate: float | None = None
    elite_share: float | None = None
    draw_growth: float | None = None
    polish_share: float | None = None
    budget: int | None = None
    stagnation: int | None = None
    seconds: float | None = None

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, PRESETS)
        for name, (low, high) in _RANGES.items():
            if (value := getattr(self, name)) is not None:
                checked = (
                    check_whole(name, value, int(low), high) if name in _WHOLE else check_number(name, value, low, high)
                )
                object.__setattr__(self, name, checked)
                if name in PRESETS["default"] and name not in PRESETS[self.preset]:
                    raise InputError(
                        f"the {self.preset} preset has no {name}; leave it out, or use the default preset."
                    )

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def resolved(self) -> dict[str, Any]:
        return PRESETS[self.preset] | self.given()

    def but(self, **changes: Any) -> "SearchSettings":
        """A copy with the `changes` that are not None."""
        return replace(self, **{name: value for name, value in changes.items() if value is not None})


class SettingsFile(Document):
    preset: str = "default"
    population: Whole | None = None
    generations: Whole | None = None
    crossover_rate: float | None = None
    mutation_rate: float | None = None
    elite_share: float | None = None
    draw_growth: float | None = None
    polish_share: float | None = None
    budget: Whole | None = None
    stagnation: Whole | None = None
    seconds: float | None = None
    provenance: dict[str, Any] = {}

    def settings(self) -> SearchSettings:
        return SearchSettings(**self.model_dump(include={"preset", *_RANGES}))


def as_settings(settings: SearchSettings | PathLike | None) -> SearchSettings:
    if settings is None or isinstance(settings, SearchSettings):
        return settings or SearchSettings()
    file = read_json(settings, SettingsFile)
    with located(settings):
        return file.settings()


def settings_text(settings: SearchSettings, provenance: dict[str, Any]) -> str:
    return json_text({"format": FORMAT, **settings.given(), "provenance": provenance})
