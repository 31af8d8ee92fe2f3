"""When a draw's customers arrive."""

from typing import NamedTuple

from tbs_sim.kernels.compiler.jit import Floats, Indexes, Ints, Word, Words, inline, signed, unrolled_kernel, unsigned
from tbs_sim.kernels.drawing.random import bits, skip

# A customer's sort key: 32 bits of time, 13 of product, 19 of their number among the product's customers.
_TICKS = 2.0**32
_TIME_SHIFT = unsigned(32)
_PRODUCT_SHIFT = unsigned(19)
_IDENTITY = unsigned(2**32 - 1)
_NUMBERS_EACH = unsigned(256)  # the first sets their time; number n decides after refusal n
MOST_DIGITS = 2 * 2**11


class Arrivals(NamedTuple):
    """The customers of some draws, each draw's in order of arrival."""

    offsets: Ints  # draws + 1: where each draw's customers start
    state: Indexes  # the state of `Chains` that a customer starts in
    time: Floats
    luck: Words  # a customer's own random stream


class Curves(NamedTuple):
    """Booking curves: a product's customers arrive evenly within each of `periods` equal periods."""

    curve_of: Indexes  # products
    periods: Indexes  # curves
    booked: Floats  # curves × (most periods + 1): the share booked when each period starts, padded with 1


@inline
def share_booked(curves: Curves, product: int, time: float) -> float:
    curve = curves.curve_of[product]
    position = time * curves.periods[curve]
    period = min(int(position), curves.periods[curve] - 1)
    before = curves.booked[curve, period]
    return before + (curves.booked[curve, period + 1] - before) * (position - period)


@inline
def _tick(curves: Curves, curve: int, even_tick: Word) -> Word:
    """Bend an even arrival along a curve."""
    share, period = signed(even_tick) / _TICKS, 0
    for later in range(1, curves.periods[curve]):
        period += curves.booked[curve, later] <= share
    before = curves.booked[curve, period]
    within = (share - before) / (curves.booked[curve, period + 1] - before)
    return unsigned(min(int((period + within) / curves.periods[curve] * _TICKS), 2**32 - 1))


@inline
def _sort_by_two_digits(keys: Words, spare: Words, size: int, shift: int, width: int, places: Indexes) -> None:
    low, high, digit = unsigned(shift), unsigned(shift + width), unsigned((1 << width) - 1)
    low_places, high_places = places[: 1 << width], places[1 << width : 2 << width]
    for value in range(2 << width):
        places[value] = 0
    for at in range(size):
        key = keys[at]
        low_places[(key >> low) & digit] += 1
        high_places[(key >> high) & digit] += 1
    below_low = below_high = 0
    for value in range(1 << width):
        low_places[value], below_low = below_low, below_low + low_places[value]
        high_places[value], below_high = below_high, below_high + high_places[value]
    _scatter(keys, spare, size, low, digit, low_places)
    _scatter(spare, keys, size, high, digit, high_places)


@inline
def _scatter(keys: Words, into: Words, size: int, shift: Word, digit: Word, places: Indexes) -> None:
    for at in range(size):
        key = keys[at]
        place = places[(key >> shift) & digit]
        places[(key >> shift) & digit] = place + 1
        into[place] = key


@inline
def _sort(keys: Words, spare: Words, size: int, bunched: bool, places: Indexes) -> None:
    """Radix sort on enough of the time that few keys tie, then insertion: comparisons would mispredict."""
    width = 8 if bunched else 3
    while not bunched and width < 11 and 1 << (2 * width) < 16 * size:
        width += 1
    for rounds_left in range(1 + bunched, 0, -1):
        _sort_by_two_digits(keys, spare, size, 64 - 2 * width * rounds_left, width, places)
    for at in range(1, size):
        if keys[at - 1] > keys[at]:
            key, place = keys[at], at
            while place and keys[place - 1] > key:
                keys[place] = keys[place - 1]
                place -= 1
            keys[place] = key


@unrolled_kernel
def draw_arrivals(
    counts: Ints, curves: Curves, key: Word, first_draw: int, scratch: tuple[Words, Words, Indexes], out: Arrivals
) -> None:
    """Fill `out`, whose offsets are set. `scratch` holds a draw's customers twice, and `MOST_DIGITS` counters."""
    keys, spare, places = scratch
    # Even times sort in two passes; a curve may crowd them into a fraction of the digits.
    bunched = curves.booked.shape[1] > 2 and len(keys) > 2000
    for draw in range(counts.shape[0]):
        stream = bits(key, 2 * (first_draw + draw) + 1)
        size = 0
        for product in range(counts.shape[1]):
            own = keys[size : size + counts[draw, product]]
            size += len(own)
            first = unsigned(product) << _PRODUCT_SHIFT
            for number in range(len(own)):
                identity = first + unsigned(number)
                own[number] = (bits(stream, identity * _NUMBERS_EACH) & ~_IDENTITY) | identity
            curve = curves.curve_of[product]
            if curves.periods[curve] > 1:
                for number in range(len(own)):
                    tick = _tick(curves, curve, own[number] >> _TIME_SHIFT)
                    own[number] = (tick << _TIME_SHIFT) | (own[number] & _IDENTITY)
        _sort(keys, spare, size, bunched, places)
        start = out.offsets[draw]
        state, time, luck = out.state[start:], out.time[start:], out.luck[start:]
        for at in range(size):
            identity = keys[at] & _IDENTITY
            state[at] = identity >> _PRODUCT_SHIFT
            time[at] = signed(keys[at] >> _TIME_SHIFT) / _TICKS
            luck[at] = skip(stream, identity * _NUMBERS_EACH)
