"""Numbers as people write them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from tbs_sim.errors import InputError
from tbs_sim.files.cells import Cell, Percent

_CODES = (
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|IRR|JPY|KRW|KZT|MAD|MXN|MYR|NOK|NZD|"
    "PKR|PLN|RMB|RON|RSD|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR|COP|ISK|PYG"
)
_CURRENCY = rf"(?:(?:US|R|A|C)?[$€£¥₺₹₽₩₪₫元円]|{_CODES}|(?i:Rp|TL|kr|zł|Kč|Ft|Fr|Rs|lei)\.?)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>%|{_CURRENCY})? ?(?P<inner>-?)(?P<digits>[.,]?\d(?:[\d.,' "
    rf"]*\d)?[.,]?)(?:(?<=[.,])-)?"
    rf"(?P<exponent>[eE][-+]?\d+)? ?(?P<after>%|{_CURRENCY})?"
)
# By decimal mark: plain digits, groups of three, or India's groups of two before the last three.
_WHOLE = {
    mark: re.compile(rf"\d*|[1-9]\d{{0,2}}([{sep}' ])\d{{3}}(?:\1\d{{3}})*|[1-9]\d?(?:[{sep}]\d\d)+[{sep}]\d{{3}}")
    for mark, sep in (".,", ",.")
}
_LOOK_ALIKES = str.maketrans("−’％￥．，０１２３４５６７８９", "-'%¥.,0123456789")
_SAME_CURRENCY = {"₺": "TRY", "TL": "TRY", "€": "EUR", "$": "USD", "US$": "USD", "£": "GBP", "RP": "IDR", "RP.": "IDR"}
# Their smallest coins are whole, or hundredths at most, so three digits after a mark are thousands.
_LARGE = {"IDR", "VND", "₫", "CLP", "COP", "KRW", "₩", "JPY", "円", "HUF", "FT", "ISK", "PYG", "IRR", "KZT"}


@lru_cache(maxsize=50_000)
def _match(cell: str) -> re.Match[str] | None:
    # NFKC would turn a footnote mark into a digit, so only spaces and look-alike signs are mapped.
    plain = "".join(" " if unicodedata.category(letter) == "Zs" else letter for letter in cell)
    return _NUMBER.fullmatch(plain.translate(_LOOK_ALIKES))


def _readings(digits: str) -> dict[str, str]:
    """What the digits mean under each decimal mark that they fit."""
    readings = {}
    for mark, pattern in _WHOLE.items():
        whole, _, fraction = digits.partition(mark)
        if pattern.fullmatch(whole) and (fraction.isdecimal() or not fraction):
            readings[mark] = re.sub(r"\D", "", whole) + "." + fraction
    return readings


def currency_of(unit: str) -> str:
    return _SAME_CURRENCY.get(unit.upper(), unit.upper())


def is_large_currency(unit: str) -> bool:
    return currency_of(unit) in _LARGE


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell.isdecimal() or bool((match := _match(cell)) and _readings(match["digits"]))


class NumberReader:
    """Reads the numbers of one table. `1,234` means what the table's other numbers, or its currency, show it to mean.

    `decimal` is the mark where the user has given it, and `option` how they could.
    """

    def __init__(
        self,
        cells: Iterable[Cell],
        delimiter: str | None,
        decimal: str | None = None,
        option: str = "",
        currency: str = "",
    ) -> None:
        shown: set[str] = set()
        for cell in set(cells):
            if isinstance(cell, str) and (match := _match(cell)) and len(readings := _readings(match["digits"])) == 1:
                shown.update(readings)
        self.given, self.option, self.large = decimal, option, is_large_currency(currency)
        self.decimal = decimal or (next(iter(shown)) if len(shown) == 1 else None)
        self.plain_csv = delimiter == "," and "," not in shown
        self.currencies: set[str] = set()
        self.assumed: dict[str, float] = {}  # the first cell whose mark nothing in the table settled, and its value

    def read(self, name: str, cell: Cell, share: bool = False, in_percent: bool = False) -> float:
        """The cell's value. Only a `share` may be a percentage, as all are under a header that says so."""
        if not isinstance(cell, str):
            return cell / 100 if in_percent and not isinstance(cell, Percent) else float(cell)
        if cell.isdecimal() and cell.isascii() and not in_percent:
            return float(cell)
        if not cell:
            raise InputError(f"{name} is missing; give a number.")
        match = _match(cell)
        readings = _readings(match["digits"]) if match else {}
        units = {match["before"], match["after"]} - {None} if match else set()
        if not match or not readings or (units - {"%"} if share else units & {"%"}):
            raise InputError(f"{name} is {cell[:60]!r}, which is not a number; write it as digits, such as 0.5.")
        if self.given and self.given not in readings:
            raise InputError(
                f"{name} is {cell!r}, which does not fit {self.option} {self.given!r}; correct one of them."
            )
        self.currencies |= {*map(currency_of, units - {"%"})}
        if len(self.currencies) > 1:
            raise InputError(
                f"{name} is {cell!r}, so the table mixes {' and '.join(sorted(self.currencies))}; use one."
            )
        exponent = int(match["exponent"][1:9] if match["exponent"] else 0) - 2 * ("%" in units or in_percent)
        values = {mark: float(f"{digits}e{exponent}") for mark, digits in readings.items()}
        sign = -1 if "-" in match["sign"] + match["inner"] else 1
        if share or len(set(values.values())) == 1:  # 0.125 or 1,000: no share has thousands
            return sign * min(values.values()) + 0.0
        return sign * self._settled(name, cell, values, is_money=bool(units))

    def _settled(self, name: str, cell: str, values: dict[str, float], is_money: bool) -> float:
        small, large = sorted(values.values())
        if self.decimal:
            return values[self.decimal]
        if self.large or self.currencies & _LARGE:
            self.assumed = self.assumed or {cell: large}
            return large
        if self.plain_csv and values["."] == small and not (is_money and self.option):
            self.assumed = self.assumed or {cell: small}
            return small
        raise InputError(
            f"{name} is {cell!r}, which could be {small:g} or {large:g}, and no other number in the table shows its "
            f"decimal mark; write {small:.4f} or {large:.0f}{f', or add {self.option}' * bool(self.option)}."
        )
