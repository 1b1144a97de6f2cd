"""Names from other programs' files, made fit for a Model."""

import re
from collections.abc import Collection, Iterable

from gspt.model.expressions import KEYWORDS, TIME, normalise


def model_names(wanted: Iterable[str]) -> dict[str, str]:
    """Map each name to itself if a Model accepts it, and otherwise to a free name like it."""
    wanted = list(dict.fromkeys(wanted))
    reserved = {*KEYWORDS, TIME.name}
    names = {name: name for name in wanted if name == _plain(name) and name not in reserved}
    taken = reserved | set(names)
    for name in wanted:
        if name not in names:
            names[name] = free_name(_plain(name), taken)
            taken.add(names[name])
    return names


def free_name(name: str, taken: Collection[str]) -> str:
    """Return `name`, with as many underscores added as make it new."""
    while name in taken:
        name += "_"
    return name


def _plain(name: str) -> str:
    name = "_".join(re.findall(r"\w+", normalise(name)))
    return name if re.match(r"[^\W\d]", name) else f"_{name}"
