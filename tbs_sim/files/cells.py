"""A table's cell, and the letters of its column."""

Cell = str | float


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
