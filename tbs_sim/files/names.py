"""Finding stations and products by what a file calls them."""

import re
from collections.abc import Sequence
from functools import lru_cache

from tbs_sim.errors import InputError, unknown
from tbs_sim.files.text import tidy
from tbs_sim.model.line import fold

WAIT_WORDS = ("wait", "w", "waiting", "bekle")
LEAVE_WORDS = ("leave", "nb", "nobuy", "nopurchase", "none", "quit")
_SUMS = "totals?|sum|toplam|gesamt|insgesamt|summe|total[ei]|totaal|totaux|suma|razem|celkem|jumlah|итого|всего|summa"
_ALL = "all|overall|combined|everything|alle|tous|toutes|tod[oa]s|tutt[ie]|tüm|tümü|hepsi|semua|все|全部"
_OF_WHAT = (
    r"( (stations?|classes|class|days|dates|trains|products|tickets|types|hours|day|origins|destinations|trips))?"
)
_TOTAL = re.compile(
    rf"(.* )?(sub-? ?|grand)?({_SUMS})|(sub-?)?({_SUMS})[ :(].*|\(?({_ALL}){_OF_WHAT}\)?|.*[合总總小][计計]|[计計]|σ"
)


@lru_cache(maxsize=100_000)
def is_total(label: str) -> bool:
    """`Total`, `All`, `Alder subtotal` and their kin."""
    return bool(_TOTAL.fullmatch(fold(label).rstrip(" :*")))


def word(label: str) -> str:
    """A header without its case, punctuation and unit in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"\(.*\)|\[.*\]", "", fold(label)))


def without_point(label: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", label) if label.endswith("0") else label


def _loose(name: str) -> str:
    return re.sub(r" ?([>/]) ?", r"\1", fold(tidy(name)))


class Names:
    """A name matches as written or, where that is unambiguous, whatever its case and Unicode form."""

    def __init__(self, kind: str, names: Sequence[str]) -> None:
        self.kind, self.names = kind, names
        self._found: dict[str, int | None] = {name: position for position, name in enumerate(names)}
        self._loose: dict[str, int | None] = {}
        for position, name in enumerate(names):
            self._loose[_loose(name)] = None if _loose(name) in self._loose else position

    def find(self, name: str) -> int | None:
        if name not in self._found:
            # A column of whole numbers may have passed through floats on its way here.
            self._found[name] = self._loose.get(_loose(name), self._loose.get(without_point(name)))
        return self._found[name]

    def position(self, name: str) -> int:
        position = self.find(name)
        if position is None:
            raise unknown(self.kind, name, self.names) if name else InputError(f"the {self.kind} is missing; name one.")
        return position

    def one_or_pair(self, text: str) -> tuple[int, ...]:
        """A name, or two joined by `+`. Names may hold a `+` themselves."""
        if self.find(text) is not None or "+" not in text:
            return (self.position(text),)
        halves = [(text[:at].strip(), text[at + 1 :].strip()) for at, letter in enumerate(text) if letter == "+"]
        pairs = [pair for pair in halves if None not in map(self.find, pair)]
        if len(pairs) > 1 or (not pairs and len(halves) > 1):
            raise InputError(f"{text!r} is not clearly one product or a pair of two; write a pair as 2+6.")
        return tuple(map(self.position, (pairs or halves)[0]))
