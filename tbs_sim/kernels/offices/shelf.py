"""What an office has on sale as a day's tickets go, one by one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbs_sim.kernels.compiler.jit import Floats, Ints, kernel
from tbs_sim.kernels.drawing.chains import SINGLE
from tbs_sim.kernels.offices.rounds import ONE

NO_SALE = -1  # a step in which only time passes


@kernel
def trace_offers(office: Any, products: Ints, times: Floats, on_sale: NDArray[np.bool_], changes: Ints) -> int:
    """Sell `products` in turn; the office also has `offers(product)`, and `on_sale` comes all true.

    A row of `changes` is a step, a product, and 1 if that is on sale after the step, else 0. Return how many there
    are, which may be more than fit.
    """
    office.open()
    count = 0
    for step in range(len(products)):
        office.admit(max(products[step], 0), SINGLE, times[step], 1, ONE)
        if products[step] != NO_SALE:
            office.sell(products[step], ONE, False)
        for product in range(len(on_sale)):
            if office.offers(product) != on_sale[product]:
                on_sale[product] = not on_sale[product]
                if count < len(changes):
                    changes[count, 0], changes[count, 1], changes[count, 2] = step, product, on_sale[product]
                count += 1
    return count
