"""`gspt models`."""

import json

from gspt.cli.common import JsonOption
from gspt.cli.display import show


def command(as_json: JsonOption = False) -> None:
    """List the built-in models."""
    from gspt.io.loading import catalog

    models = catalog()
    if as_json:
        listed = [{"name": name, "description": text} for name, text in models.items()]
        show(json.dumps({"models": listed}))
    else:
        width = max(map(len, models))
        show("\n".join(f"{name:{width}}  {text}" for name, text in models.items()))
