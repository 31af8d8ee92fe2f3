"""A table's cell, and the letters of its column."""

import re

Cell = str | float
NO_VALUE = "#formula without a value"  # stands for an error cell too, which must never pass for an empty one
_ERROR = re.compile(rf"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!)|{NO_VALUE}")


class Percent(float):
    """A spreadsheet's 0.4 that shows as 40%, and so is a share already whatever its header says."""


def is_error(cell: Cell) -> bool:
    """In a workbook, or as text saved from one."""
    return isinstance(cell, str) and bool(_ERROR.fullmatch(cell))


def as_text(cell: Cell) -> str:
    """A cell as a name: the number 19 is the station `19`."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def column_number(letters: str) -> int:
    """From 0, for A."""
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def column_letters(number: int) -> str:
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)
