"""The command group, and the one place where faults become messages and exit statuses."""

import errno
import gc
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

import click

from sos_cli import __version__
from sos_cli.cli import console
from sos_cli.errors import SosError, ToleranceError
from sos_cli.harmonics import kernel_loader

# Each command's module, in which it is the function NAME_command.
COMMANDS = {
    **dict.fromkeys(("fit", "density", "inclusion", "scene", "combine"), "model_commands"),
    **dict.fromkeys(("eval", "show", "plot"), "result_commands"),
    **dict.fromkeys(("nodes", "convert", "legendre", "verify"), "paper_commands"),
}

BAD_INPUT, WRONG_USAGE, TOLERANCE_MISSED, INTERRUPTED = 1, 2, 3, 130


class Commands(click.Group):
    """Loads a command's module only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"sos_cli.cli.{COMMANDS[cmd_name]}"), f"{cmd_name}_command")

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with kernel_loader.job():
                super().invoke(ctx)
            sys.stdout.flush()
        except OSError as fault:  # caught here, because Click would make a closed pipe exit status 1
            if not console.reader_has_left(fault):
                raise
            console.discard(sys.stdout)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="sos")
@console.quiet_option
@console.threads_option
def sos() -> None:
    """Solve Laplace's equation inside and outside a spheroid, from values on its surface or a density.

    \b
    Examples:
      sos fit boundary.csv                        writes sos-model.json
      sos eval --exterior grid.yaml > out.csv     the potential on a grid
      sos fit boundary.csv | sos eval grid.yaml   both at once
      sos show                                    the coefficients a_nI and a_nE

    Data goes to stdout and messages to stderr. Exit status: 0 done, 1 bad input or no solution,
    2 wrong usage, 3 tolerance missed.
    """


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, and return its exit status."""
    with console.reporting():
        try:
            return sos.main(arguments, prog_name="sos", standalone_mode=False) or 0
        except click.exceptions.NoArgsIsHelpError as request:
            request.show()
            return WRONG_USAGE
        except click.UsageError as fault:
            command = fault.ctx.command_path if fault.ctx else "sos"
            return _fail(f"{fault.format_message().rstrip('.')}. See `{command} --help`.", WRONG_USAGE)
        except click.Abort:
            return _fail("interrupted", INTERRUPTED)
        except ToleranceError as fault:
            return _fail(f"{fault}. No model was written", TOLERANCE_MISSED)
        except SosError as fault:
            return _fail(str(fault), BAD_INPUT)
        except MemoryError:
            return _fail("out of memory; lower --degree, or use fewer points", BAD_INPUT)
        except OSError as fault:
            console.discard(sys.stdout)
            reason = "stdout is closed" if fault.errno == errno.EBADF else fault.strerror or fault
            return _fail(f"cannot write the output: {reason}", BAD_INPUT)


def main() -> NoReturn:
    # Leaving by an exception lets a half-written temporary file be removed.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:  # as under nohup
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    console.prepare()
    # Searching the imported modules for garbage, as they load and again on leaving, takes a fifth of a small fit.
    gc.set_threshold(20_000)
    status = run()
    gc.freeze()
    sys.exit(status)


def _fail(message: str, status: int) -> int:
    console.error(message)
    console.break_silence()  # or the next command could take the socket for idle, and use an older model
    return status
