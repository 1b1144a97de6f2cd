"""`gspt integrate`."""

from typing import Annotated

import typer

from gspt.cli.common import JsonOption, ModelArgument, SetOption, emit, load_model
from gspt.cli.processes import TIMES_HELP, parse_grid


def command(
    model: ModelArgument,
    times: Annotated[str, typer.Option(metavar="T1,T2,...", help=TIMES_HELP)],
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Integrate from the initial state at time 0."""
    from gspt.flow.integrate import integrate

    emit(integrate(load_model(model, settings), parse_grid(times, "--times")), as_json)
