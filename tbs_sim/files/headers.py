"""What a column's header says that it holds."""

import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from tbs_sim.files.names import word
from tbs_sim.model.line import fold


class Fit(IntEnum):
    NONE = 0
    WORD = 1  # one of the header's words tells, as in `adult_fare`
    SYNONYM = 2
    NAME = 3


class _Role(NamedTuple):
    synonyms: str  # whole headers
    words: str = ""  # that may stand among others
    vague: str = ""  # synonyms that may well mean something else
    unless: str = ""  # words that rule it out


_NO_QUANTITY = "id no code type class category name km kms mile miles pct percent share rate currency unit basis zone"
_SPREAD = "sd std stdev stddev deviation dev sigma sapma"
_MONEY = (
    "fare fares price prices tariff ücret ücreti fiyat preis fahrpreis prix tarif tarifa precio prezzo harga 票价 运价"
)
_PEOPLE = "demand passengers passenger pax ridership riders journeys boardings talep yolcu fahrgäste voyageurs viajeros"
_DEMAND = _Role(
    "demand, mean, mean demand, average demand, expected demand, mu, passengers, pax, sold, tickets, ridership, talep, "
    "yolcu, ortalama",
    f"{_PEOPLE} penumpang mean trips tickets sold count quantity qty volume 人数 客流",
    "average, avg, sales, trips, count",
    f"{_NO_QUANTITY} {_SPREAD} {_MONEY} revenue",
)
_DATE = _Role(
    "date, day, travel date, departure date, service date, tarih, gün",
    "date day datum fecha tanggal tarih tarihi timestamp datetime 日期",
    unless="type week weekday per booking booked sale purchase created updated valid",
)
_ROLES = {
    "origin": _Role(
        "from, orig, o, start, source, from station, origin station, departure, departure station, boarding, entry, "
        "entry station, kalkış, nereden, biniş",
        "origin from orig org src source start boarding board entry departure dep von origen origine départ asal "
        "kalkiş biniş 上车 出发 起点 始发",
    ),
    "destination": _Role(
        "to, dest, d, end, target, to station, destination station, arrival, arrival station, alighting, exit, "
        "exit station, varış, nereye, iniş",
        "destination to dest dst target end alighting alight exit arrival arr nach ziel destino arrivée tujuan variş "
        "iniş 下车 到达 终点",
    ),
    "fare": _Role(
        "fares, price, ticket price, tariff, ücret, fiyat", _MONEY, unless="id code type class name basis km total zone"
    ),
    "mean": _DEMAND,
    "demand": _DEMAND,
    "sd": _Role(
        "std, stdev, stddev, standard deviation, sigma, demand sd, sd demand, st dev of demand, sapma",
        _SPREAD,
        unless=_MONEY,
    ),
    "product": _Role("id, product id, product no, product number, ürün"),
    "class": _Role("fare class, booking class, sınıf", "class klasse classe clase kelas sinif 席别"),
    "train": _Role(
        "train name, train no, train number, train id, tren, zug",
        "train tren zug 车次",
        unless="type class seats capacity time",
    ),
    "seats": _Role("capacity, train capacity, train seats, kapasite"),
    "date": _DATE,
    "day": _DATE,
    "from": _Role("from product, source, refused, product"),
    "to": _Role("to product, target, next, outcome"),
    "probability": _Role(
        "prob, p, share, rate, chance, percent, percentage, olasılık", "probability share percent pct yüzde %"
    ),
    "draw": _Role("departure, run, replication, sample"),
    "choices": _Role("choice, chain, request, requests, product"),
    "time": _Role("arrival, arrival time, t"),
    "departure": _Role(
        "date, day, travel date, departure date, service date, departure day, journey date",
        "departure travel journey service",
        unless="station stop class type",
    ),
    "booked": _Role(
        "booked at, sold at, booking time, booking date, purchased, timestamp, time",
        "booked booking purchase purchased bought sale timestamp requested",
        unless="id no ref reference class channel",
    ),
    "tickets": _Role("passengers, pax, quantity, qty, count, seats"),
    "customer": _Role("customer id, session, session id, user, user id"),
    "sold": _Role("served, success, accepted, bought"),
    "status": _Role("state, ticket status, booking status"),
    "refunded": _Role("refund, cancelled, canceled, is refunded, refunded at, cancelled at, refund date"),
    "closed": _Role("closed at, close, closed from", "closed"),
    "reopened": _Role("reopened at, reopen, opened, closed until"),
}


def words_of(header: str) -> set[str]:
    """`SRC_STATION_NAME`, `srcStation` and `Src. station` all have the words src and station."""
    return set(re.findall(r"[^\W\d_]+|%", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


def has_word(header: str, words: str) -> bool:
    own = words_of(header)
    # Chinese puts no spaces between words.
    return any(each in own or (each >= "\u2e80" and each in header) for each in words.split())


@lru_cache(maxsize=20_000)
def fit(header: str, name: str) -> Fit:
    role, whole = _ROLES[name], word(header)
    if whole and whole == word(name):
        return Fit.NAME
    if whole and whole in map(word, f"{role.synonyms},{role.vague}".split(",")):
        return Fit.SYNONYM
    return (
        Fit.WORD
        if len(header) < 60 and has_word(header, role.words) and not has_word(header, role.unless)
        else Fit.NONE
    )


def is_vague(header: str, name: str) -> bool:
    return bool(word(header)) and word(header) in map(word, _ROLES[name].vague.split(","))


def is_ruled_out(header: str, name: str) -> bool:
    return has_word(header, _ROLES[name].unless)


def says_percent(header: str) -> bool:
    return has_word(header, "% percent percentage percentages pct yüzde prozent") or "per cent" in fold(header)
