"""The command line. It alone prints. Commands import the library when they run, so that `--help` is quick."""

import atexit
import gc
import logging
import os
import sys
from typing import Any

import click

from tbs_sim.cli import experiments, fitting, runs, scenarios, searches
from tbs_sim.cli.streams import Notices, prepare, say
from tbs_sim.errors import InputError
from tbs_sim.meters import progress
from tbs_sim.version import __version__

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    live = sys.stderr.isatty()
    shape = "{desc}: {percentage:3.0f}%|{bar:24}| {elapsed} gone, {remaining} left"
    pace = {"delay": 0.5, "mininterval": 0.1 if live else 2, "smoothing": 0.1}
    return tqdm(**options, **pace, file=Notices(), bar_format=shape, leave=not live)


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        log, notices = logging.getLogger("tbs_sim"), logging.StreamHandler(Notices())
        log.setLevel(logging.INFO)
        log.addHandler(notices)
        try:
            with progress(_bar):
                return super().invoke(context)
        except InputError as error:
            message, status = f"Error: {error}", BAD_INPUT
        except KeyboardInterrupt:
            message, status = "Interrupted.", INTERRUPTED
        except MemoryError:
            message, status = "Error: out of memory; ask for fewer draws.", FAILED
        except OSError as error:
            message, status = f"Error: {error}.", FAILED
        finally:
            log.removeHandler(notices)
        say(message, err=True)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="tbs-sim")
def commands() -> None:
    """Decide which tickets a train's seats should be kept for.

    SCENARIO is a scenario.toml, its folder, or a built-in: ankara-istanbul, ankara-istanbul-day, beijing-shanghai,
    five-stop, fare-classes, twenty-stop, small-poisson, short-first.
    Start with: tbs-sim compare ankara-istanbul
    """


for _module in (runs, searches, experiments, scenarios, fitting):
    for _command in _module.COMMANDS:
        commands.add_command(_command)


def main() -> None:
    # Our matrices are tiny; BLAS threads would only spin on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries' objects live to the end. Searching them for garbage, above all at exit, is a third of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    sys.setswitchinterval(0.0003)  # a thread between two kernels would wait 5 ms for one that runs Python
    # Dask logs a lost scheduler with tracebacks, which our own one line explains.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    prepare()
    commands(prog_name="tbs-sim")
