"""Which train and stops each product belongs to."""

from typing import NamedTuple

from tbs_sim.kernels.compiler.jit import Indexes, Ints, methods


@methods
class Timetable(NamedTuple):
    train: Ints  # products
    board: Ints  # products: the origin, among the train's stops
    alight: Ints
    members: Indexes  # products, train after train
    member_start: Ints  # trains + 1
    stops: Ints  # trains
    seats: Ints
    first_leg: Ints  # trains + 1
    square_start: Ints  # trains + 1: of tables of start × end, in which a stretch is `start × stops + end`

    def part(self, train: int) -> slice:
        """Of `members`."""
        return slice(self.member_start[train], self.member_start[train + 1])
