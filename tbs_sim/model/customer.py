"""One customer."""

from typing import NamedTuple

from tbs_sim.model.line import Line


class Choice(NamedTuple):
    """An attempt: one product or a pair, by position. After waiting it repeats the product last refused."""

    products: tuple[int, ...]
    waited: bool = False

    def text(self, line: Line) -> str:
        return "wait" if self.waited else "+".join(line.ids[product] for product in self.products)


class Customer(NamedTuple):
    time: float
    chain: tuple[Choice, ...]
