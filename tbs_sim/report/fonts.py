"""Installed fonts for the letters that Matplotlib's own font lacks."""

from contextlib import suppress
from functools import cache
from itertools import chain

from matplotlib import font_manager, ft2font
from matplotlib.figure import Figure
from matplotlib.text import Text

_OWN = "DejaVu Sans"


def add_fallback_fonts(figure: Figure) -> None:
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    own = _letters(font_manager.findfont(_OWN))
    lacking = frozenset(ord(letter) for text in texts for letter in text.get_text() if letter.isprintable()) - own
    if families := _families_for(lacking):
        for text in texts:
            text.set_fontfamily([_OWN, *families, "sans-serif"])


def _letters(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        font = ft2font.FT2Font(str(file))
        if font.scalable and "Last Resort" not in font.family_name:  # that one has a box for every letter
            return frozenset(font.get_charmap())
    return frozenset()


@cache
def _families_for(lacking: frozenset[int]) -> list[str]:
    if not lacking:
        return []
    manager, families = font_manager.fontManager, []
    # Matplotlib lists the fonts once, and misses those installed since.
    known = {font.fname for font in manager.ttflist}
    for file in sorted({*chain(known, font_manager.findSystemFonts())}, key=lambda file: ("egular" not in file, file)):
        if lacking and lacking & (letters := _letters(file)):
            with suppress(OSError, RuntimeError, NotImplementedError):
                if file not in known:
                    manager.addfont(file)
                families.append(next(font.name for font in manager.ttflist if font.fname == file))
                lacking -= letters
    return families
