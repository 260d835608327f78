"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import os
import sys
from typing import Annotated

import typer

import myospec
from myospec.cli import flying, inspecting, running
from myospec.cli.options import BAD_INPUT
from myospec.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("compile")(inspecting.compile_spec)
for command in (
    flying.simulate,
    inspecting.check,
    inspecting.learn,
    flying.sweep,
    running.run,
    inspecting.bound,
    inspecting.plants,
    inspecting.examples,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"myospec {myospec.__version__}")
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Write goals in a .myo file; myospec meets them while it learns the plant.

    Exit status: 0 every goal met, 1 a goal not met, 2 bad input, 3 the plant or the run failed.
    """


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # every matrix here is small
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a spec's letters
    try:
        try:
            app(prog_name="myospec")
        finally:
            sys.stdout.flush()
    except OSError as error:  # whatever writes a named file reports its own failure
        print(f"error: cannot write {error.filename or 'the output'}: {error.strerror or error}", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would flush it again as it exits
        sys.exit(BAD_INPUT)
    except InputError as error:
        print(error if isinstance(error, myospec.SpecError) else f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
