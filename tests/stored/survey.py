"""Prints what a version offers and computes. `format-1/survey.json` is its output at the release a828f2b."""

import hashlib
import inspect
import json
import sys

import numpy as np

import tbs_sim
from tbs_sim.cli import commands
from tests.helpers import random_limits, random_plan, random_scenario


def calls():
    offered = {name: getattr(tbs_sim, name) for name in tbs_sim.__all__}
    offered |= {f"figures.{name}": getattr(tbs_sim.figures, name) for name in tbs_sim.figures.__all__}
    return {
        name: [
            [each.name, each.kind.name, each.default is each.empty]
            for each in inspect.signature(call).parameters.values()
        ]
        for name, call in offered.items()
        if callable(call) and name != "InputError"
    }


def options():
    return {
        name: [flag for each in command.params for flag in each.opts] for name, command in commands.commands.items()
    }


def digests():
    """Of revenues, in lanes and alone, and of every column of `simulate`."""
    rng, found = np.random.default_rng(0), []
    built_in = map(tbs_sim.load_scenario, ("ankara-istanbul", "five-stop", "fare-classes", "twenty-stop"))
    for scenario in (*built_in, *(random_scenario(rng, 2 + at, 5 + 9 * at, 3 + 2 * at, 30 * at) for at in range(20))):
        plans = [random_plan(rng, scenario) for _ in range(4)]
        policies = [*plans, random_limits(rng, scenario), "fcfs", "pblc"]
        digest = hashlib.sha256(tbs_sim.evaluate(scenario, policies, tbs_sim.sample(scenario, 40, 3)).tobytes())
        results = tbs_sim.simulate(scenario, plans[0], draws=40, seed=3)
        for table in (results, results.legs, results.products):
            digest.update(table.select_dtypes("number").to_numpy(np.float64).tobytes())
        found.append(digest.hexdigest()[:16])
    return found


if __name__ == "__main__":
    json.dump({"calls": calls(), "options": options(), "digests": digests()}, sys.stdout)
