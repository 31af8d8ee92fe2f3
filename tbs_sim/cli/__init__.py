"""The command line. It alone prints. Commands import the library when they run, so that `--help` is quick."""

import atexit
import errno
import gc
import io
import logging
import os
import sys
from typing import Any

import click

from tbs_sim.cli import experiments, runs, scenarios, searches
from tbs_sim.errors import InputError
from tbs_sim.meters import progress
from tbs_sim.version import __version__

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def _bar(**options: Any) -> Any:
    from tqdm import tqdm

    live = sys.stderr.isatty()
    shape = "{desc}: {percentage:3.0f}%|{bar:24}| {elapsed} gone, {remaining} left"
    return tqdm(**options, bar_format=shape, delay=0.5, leave=not live, mininterval=0.1 if live else 2, smoothing=0.1)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage(), err=True)


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        log, notices = logging.getLogger("tbs_sim"), _Notices()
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
            if error.errno == errno.EPIPE:
                raise
            message, status = f"Error: {error}.", FAILED
        finally:
            log.removeHandler(notices)
        click.echo(message, err=True)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="tbs-sim")
def commands() -> None:
    """Decide which tickets a train's seats should be kept for.

    SCENARIO is a scenario.toml, its folder, or a built-in: ankara-istanbul, five-stop, fare-classes, twenty-stop.
    Start with: tbs-sim compare ankara-istanbul
    """


for _module in (runs, searches, experiments, scenarios):
    for _command in _module.COMMANDS:
        commands.add_command(_command)


def main() -> None:
    # Our matrices are tiny; BLAS threads would only spin on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries' objects live to the end. Searching them for garbage, above all at exit, is a third of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    commands(prog_name="tbs-sim")
