"""Options that several commands share."""

import shlex
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from tbs_sim.errors import InputError, check_whole

Command = Callable[..., Any]
PATH = click.Path(path_type=Path)

seed = click.option("--seed", type=int, default=0, show_default=True, help="The same seed gives the same result.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
force = click.option("--force", is_flag=True, help="Replace files that exist.")
release = click.option("--release", is_flag=True, help="Search a release time too.")
preset = click.option("--preset", metavar="default|paper", help="The GA's operators.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
settings = click.option("--settings", type=PATH, help="Search settings, as `tune` writes them.")
frozen = click.option(
    "--frozen",
    "on_forecast",
    is_flag=True,
    help="Keep every policy on the scenario's own demand: --scale then changes only who comes.",
)


def draws(default: str) -> Callable[[Command], Command]:
    return click.option("--draws", type=int, help=f"Simulated departures, or days.  [default: {default}]")


def shape(command: Command) -> Command:
    command = click.option("--cells", type=int, help="The most products in a bucket.")(command)
    return click.option("--buckets", type=int, help="The most buckets on a train.")(command)


def threads(command: Command) -> Command:
    @click.option("--threads", type=int, help="Threads to use.  [default: all cores]")
    @wraps(command)
    def limited(threads: int | None, **options: Any) -> Any:
        if threads is None:
            return command(**options)
        from tbs_sim.kernels.compiler.threads import limited_to

        with limited_to(check_whole("--threads", threads, 1)):
            return command(**options)

    return limited


def scenario(command: Command) -> Command:
    """The SCENARIO argument, loaded, with the options that vary it."""

    @click.argument("scenario")
    @click.option("--scale", type=float, help="Multiply mean demand by this, in place of the scenario's scale.")
    @click.option("--no-diversion", is_flag=True, help="Refused customers leave.")
    @wraps(command)
    def loaded(scenario: str, scale: float | None, no_diversion: bool, **options: Any) -> Any:
        from tbs_sim.files.scenario import load_scenario

        forecast = load_scenario(scenario).replace(**{"diversion": None} if no_diversion else {})
        scaled = forecast.replace(**given(scale=scale))
        if options.pop("on_forecast", False):
            return command(scenario=forecast, customers=scaled, **options)
        return command(scenario=scaled, **options)

    return loaded


def policy(command: Command) -> Command:
    """One policy, by --policy or --plan. It goes below `scenario`."""

    @click.option("--policy", metavar="NAME", help="fcfs, pblc, nested, bid-price, dynamic, bound or hindsight.")
    @click.option("--plan", type=PATH, help="A plan file.")
    @wraps(command)
    def required(scenario: Any, policy: str | None, plan: Path | None, **options: Any) -> Any:
        if policy is None and plan is None:
            raise InputError("there is no policy; give --policy NAME or --plan FILE.")
        return command(scenario=scenario, policy=chosen(scenario, policy, plan), **options)

    return required


def chosen(scenario: Any, policy: str | None, plan: Path | None) -> Any:
    from tbs_sim.files.plan import load_plan

    loaded = load_plan(scenario, plan) if plan else None
    if loaded and (policy or loaded.policy).removesuffix("-searched") != loaded.policy:
        raise InputError(f"{plan} is a {loaded.policy} plan, but --policy is {policy!r}; give one of the two.")
    return loaded or policy


def given(**options: Any) -> dict[str, Any]:
    """The options that were set, so that the library's defaults stand for the rest."""
    return {name: value for name, value in options.items() if value is not None}


def listed(text: str | None) -> list[str] | None:
    """From A,B,C."""
    return None if text is None else [name.strip() for name in text.split(",")]


def named(option: str, entries: tuple[str, ...], example: str) -> dict[str, str]:
    """From repeated NAME=VALUE."""
    found = {}
    for entry in entries:
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not equals or name in found:
            raise InputError(
                f"{option} {f'names {name} twice' if equals else f'is {entry!r}'}; write it once, like {example}."
            )
        found[name] = value
    return found


def named_numbers(option: str, entries: tuple[str, ...], example: str) -> dict[str, list[float]] | None:
    """From repeated NAME=A,B,C."""
    found = {}
    for name, values in named(option, entries, example).items():
        try:
            found[name.replace("-", "_")] = [float(value) for value in values.split(",")]
        except ValueError:
            raise InputError(f"{option} is '{name}={values}'; write it like {example}.") from None
    return found or None


def command_line() -> str:
    """The running command, with its seed spelt out."""
    context, words = click.get_current_context(), []
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        flag = [] if isinstance(parameter, click.Argument) else parameter.opts[:1]
        for each in value if isinstance(value, tuple) else [value]:
            words += flag if each is True else [] if each is None or each is False else [*flag, str(each)]
    return shlex.join(["tbs-sim", context.command.name or "", *words])
