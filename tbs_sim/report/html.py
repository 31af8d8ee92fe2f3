"""A self-contained page, built block by block. The template escapes all text."""

import base64
import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from tbs_sim.report.style import own_style
from tbs_sim.report.words import other_customers, seats_offered

_DIVERSION = {
    "none": "None: refused customers leave.",
    "assumed": "An assumed matrix, not measured from customers.",
    "given": "The scenario's own matrix.",
}


class Page:
    def __init__(self, title: str, subtitle: str) -> None:
        self.title, self.subtitle = title, subtitle
        self.blocks: list[tuple[str, Any, str]] = []

    def heading(self, text: str) -> None:
        self.blocks.append(("heading", text, ""))

    def lead(self, sentences: list[str]) -> None:
        if sentences:
            self.blocks.append(("lead", sentences, ""))

    def text(self, text: str) -> None:
        self.blocks.append(("text", text, ""))

    def items(self, summary: str, items: list[str]) -> None:
        self.blocks.append(("list", items, summary))

    def table(self, table: pd.DataFrame, prose: bool = False) -> None:
        self.blocks.append(("table", table, "prose" * prose))

    def figure(self, figure: Figure, caption: str) -> None:
        image = io.BytesIO()
        with own_style(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
            figure.savefig(image, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
        self.blocks.append(("figure", base64.b64encode(image.getvalue()).decode(), caption))

    def assumptions(self, provenance: Mapping[str, Any]) -> None:
        scenario = provenance["scenario"]
        demand, rules = scenario["demand"], scenario["rules"]
        extras = f", common shock {demand['shock']:.0%}" if demand["shock"] else ""
        extras += ", booking curves" if demand["curves"] else ""
        facts = {
            "Seats": f"{seats_offered(scenario)}. Nothing is overbooked, and a passenger keeps one seat.",
            "Demand": f"{demand['model']}, means × {demand['scale']:.4g}, {demand['arrivals']} arrivals{extras}.",
            "Diversion": _DIVERSION[scenario["diversion"]],
            "Rules": f"{rules['pool']} pool, {rules['rebuy']} rebuy, at most {rules['max_attempts']} attempts.",
            **({"Customers": other_customers(provenance) + "."} if "customers" in provenance else {}),
            "Intervals": "They cover the chance of the simulation, not errors in the forecast.",
            "Seed": str(provenance["seed"]),
            "Versions": ", ".join(f"{name} {version}" for name, version in provenance["versions"].items()),
        }
        self.heading("Assumptions")
        self.table(pd.DataFrame(facts.items(), columns=["what", "as run"]), prose=True)

    def command(self, command: str | None) -> None:
        if command:
            self.heading("To repeat this")
            self.blocks.append(("code", command, ""))

    def render(self) -> str:
        source = Path(__file__).with_name("page.html").read_text("utf-8")
        return jinja2.Template(source, autoescape=True, trim_blocks=True).render(vars(self))
