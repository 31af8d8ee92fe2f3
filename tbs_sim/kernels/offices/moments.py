"""Sums and sums of squares of a policy's counts. Whole numbers add exactly, so chunks may come in any size."""

from tbs_sim.kernels.compiler.jit import Floats, Ints, kernel

TOTALS = ("customers", "tickets", "first_choice", "after_waiting", "after_diverting", "rejected", "load_factor")
_LEGS = len(TOTALS)


@kernel
def add_moments(origin: Ints, destination: Ints, sold: Floats, served: Floats, lost: Floats, out: Floats) -> None:
    """Add to `out`: a row of sums, a row of sums of squares, and a row of work space.

    Its columns are `TOTALS` (the last as seats × legs), the load on leaving each station, then tickets and
    rejections per product.
    """
    products, row = len(origin), out[2]
    first_product = len(row) - 2 * products
    for draw in range(len(sold)):
        for column in range(first_product):
            row[column] = 0.0
        tickets = rejected = seat_legs = 0.0
        for product in range(products):
            row[_LEGS + origin[product]] += sold[draw, product]
            row[_LEGS + destination[product]] -= sold[draw, product]
            tickets += sold[draw, product]
            rejected += lost[draw, product]
        load = 0.0
        for column in range(_LEGS, first_product):
            load += row[column]
            row[column] = load
            seat_legs += load
        row[0] = served[draw, 0] + served[draw, 1] + served[draw, 2] + rejected
        row[1], row[2], row[3], row[4] = tickets, served[draw, 0], served[draw, 1], served[draw, 2]
        row[5], row[6] = rejected, seat_legs
        for product in range(products):
            row[first_product + product] = sold[draw, product]
            row[first_product + products + product] = lost[draw, product]
        for column in range(len(row)):
            out[0, column] += row[column]
            out[1, column] += row[column] * row[column]
