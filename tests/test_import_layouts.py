"""A known table, written in random layouts.

The import equals the truth or is refused, and never refuses a plain one.
"""

import csv
import datetime
import os
import random

import openpyxl
import pytest

from tbs_sim import InputError, import_tables

NAMES = (
    ["Alder", "Birch", "Cedar", "Dale", "Elm", "Fir"],
    ["İzmit", "北京", "St. Anne", "NA", "Gölcük", "O"],
    [4100, 4200, 19, 12, 4300, 77],
)
TOTALS = ("Total", "All", "TOPLAM", "Grand total", "合计", "Sum")
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d %H:%M", "%Y%m%d")
CASES = 5 * int(os.environ.get("TBS_SIM_EXAMPLES", 120))


class Writer:
    """`odd` collects what makes a layout one that may be refused."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.network = rng.choice(NAMES)[: rng.randint(2, 6)]
        self.line = [name for at, name in enumerate(self.network) if at < 2 or rng.random() < 0.7]
        self.classes = rng.choice([[""], [""], ["First", "Second"]])
        self.both_ways, self.options, self.odd = rng.random() < 0.4, {}, []
        self.days = [
            {
                (a, b, own): rng.choice([0, rng.randint(1, 9), rng.randint(20, 2500)]) + ((at, to) == (0, 1))
                for at, a in enumerate(self.network)
                for to, b in enumerate(self.network)
                for own in self.classes
                if at < to or (self.both_ways and at > to)
            }
            for _ in range(rng.randint(1, 3))
        ]
        self.spell = rng.choice(
            [int, int, "{:,}".format, "{:,.1f}".format, lambda value: f"{value:,}".replace(",", " ")]
        )
        if self.spell == "{:,}".format:
            self.options["decimal"] = "."

    def truth(self):
        trips = [(a, b) for at, a in enumerate(self.line) for b in self.line[at + 1 :]]
        return [sum(day[a, b, own] for day in self.days for own in self.classes) / len(self.days) for a, b in trips]

    def matrix(self, day, turned, total):
        rng, names, merged = self.rng, self.network, self.rng.random() < 0.6
        starts, ends = (names, names) if self.both_ways or rng.random() < 0.5 else (names[:-1], names[1:])
        columns = [(end, own) for end in ends for own in self.classes]
        body = [[day.get((start, *column)) for column in columns] for start in starts]
        labels, sides = [[end if own == self.classes[0] or not merged else "" for end, own in columns]], [*starts]
        labels += [[own for _, own in columns]] * (len(self.classes) > 1)
        if total:
            body = [[*row, sum(filter(None, row))] for row in body]
            body.append([sum(filter(None, column)) for column in zip(*body, strict=True)])
            labels, sides = [[*row, "" if at else total] for at, row in enumerate(labels)], [*sides, total]
        zero = rng.choice(["", 0, "-"])
        rows = [["", *row] for row in labels]
        rows += [
            [side, *(self.spell(each) if each else zero for each in row)] for side, row in zip(sides, body, strict=True)
        ]
        return [list(row) for row in zip(*rows, strict=True)] if turned else rows

    def long(self, total):
        rng, records = self.rng, []
        for number, day in enumerate(self.days):
            for (a, b, own), count in day.items():
                part = rng.randint(0, count) * (len(self.days) > 1)
                for hour, share in enumerate((part, count - part)):
                    when = datetime.datetime(2031, 3, 1 + number, 8 + hour).strftime(rng.choice(DATES))
                    records += [
                        {"date": when, "origin": a, "to": b, "class": own, "n": share, "km": rng.randint(1, 99)}
                    ] * bool(share)
        heads = {"origin": rng.choice(["From", "origin_station", "SRC_NAME"]), "to": rng.choice(["To", "dest_stop_id"])}
        heads |= {"n": rng.choice(["Passengers", "pax_count", "Demand (persons)"]), "km": "km"}
        heads |= {"date": rng.choice(["Date", "service_day"])} if len(self.days) > 1 else {}
        heads |= {"class": "Class"} if len(self.classes) > 1 else {}
        if total:
            records.append(
                {
                    rng.choice(["origin", "to", "date"][: 2 + ("date" in heads)]): total,
                    "n": sum(each["n"] for each in records),
                }
            )
        order = rng.sample(sorted(heads), len(heads))
        cells = [[self.spell(each["n"]) if key == "n" else each.get(key, "") for key in order] for each in records]
        return [[heads[key] for key in order], *cells]

    def harmed(self, rows):
        """Damage that no reader could mend. It must be refused, unless it has missed the line's own figures."""
        rng, row = self.rng, self.rng.randrange(1, len(rows))
        self.odd.append(harm := rng.choice(["error", "no label", "second table"]))
        if harm == "error":
            rows[row][rng.randrange(len(rows[row]))] = "#N/A"
        elif harm == "no label":
            rows[row][0] = ""
        else:
            rows += [[], ["Last year"], *(list(each) for each in rows)]
        return rows

    def dressed(self, rows):
        rng, width = self.rng, max(map(len, rows))
        if rng.random() < 0.3:
            rows = [
                [*row, *[""] * (width + 1 - len(row)), *extra]
                for row, extra in zip(rows, [["Coach", "Load"], [1, 72.5], *[[]] * len(rows)], strict=False)
            ]
        if "table" in self.options:
            other = [
                [cell + 1000 if isinstance(cell, int) and cell not in self.network else cell for cell in row]
                for row in rows
            ]
            gap = [[]] * rng.randrange(2)
            rows = [["Train 21"], *other, *gap, ["Train 2, spring"], *rows, *gap, ["Train 12"], *other]
        elif rng.random() < 0.5:
            rows = [["Passengers by trip"], ["Year", 2031], *[[]] * rng.randrange(2), *rows]
        if rng.random() < 0.3:
            rows = [*rows, [], ["Source: the annual report"]]
        margin = [""] * rng.randrange(3)
        return [[*margin, *row] for row in [[]] * rng.randrange(2) + rows]

    def files(self, folder):
        rng, total = self.rng, self.rng.choice([None, self.rng.choice(TOTALS)])
        if rng.random() < 0.2:
            self.options["table"] = "Train 2"
        if rng.random() < 0.4:
            tables = [self.long(total)]
        else:
            turned = rng.random() < 0.5
            tables = [self.matrix(day, turned, total) for day in self.days]
            if self.both_ways or rng.random() < 0.2:
                self.options["rows"] = "destinations" if turned else "origins"
        if rng.random() < 0.25 and "table" not in self.options:
            tables[-1] = self.harmed(tables[-1])
        return [self.saved(self.dressed(rows), folder / str(number)) for number, rows in enumerate(tables)]

    def saved(self, rows, path):
        if self.rng.random() < 0.15:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([None if cell == "" else cell for cell in row])
            book.save(path.with_suffix(".xlsx"))
            return path.with_suffix(".xlsx")
        with path.with_suffix(".csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=self.rng.choice(",;\t")).writerows(rows)
        return path.with_suffix(".csv")


def outcome(seed, folder):
    writer = Writer(seed)
    trips = "".join(f"{a},{b},9\n" for at, a in enumerate(writer.line) for b in writer.line[at + 1 :])
    (folder / "fares.csv").write_text("from,to,fare\n" + trips, "utf-8")
    files = writer.files(folder)
    try:
        scenario = import_tables(writer.line, 9, folder / "fares.csv", files, **writer.options)
    except InputError as error:
        return "refused" if writer.odd else f"a plain layout was refused: {error}"
    return "right" if scenario.line.mean.tolist() == pytest.approx(writer.truth()) else f"misread {writer.odd}"


def test_the_import_is_right_or_refused(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path) for seed in range(CASES)}
    assert {seed: own for seed, own in outcomes.items() if own not in ("right", "refused")} == {}
    assert 0.03 < [*outcomes.values()].count("refused") / CASES < 0.25
