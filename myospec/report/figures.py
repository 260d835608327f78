"""Matplotlib figures: new ones that need no screen, and saving them."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from myospec.errors import InputError
from myospec.files import PathLike, is_stream, replacing, require_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def require_picture_path(path: PathLike) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES and not is_stream(Path(path)):
        raise InputError(f"cannot draw to {path}: the name must end in {', '.join(_SUFFIXES)}")
    require_writable(path)


def new_figure(size: tuple[float, float], *, on_screen: bool) -> "Figure":
    """A figure made through pyplot can be shown, but stays in memory until it is closed."""
    if on_screen:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def save(figure: "Figure", path: PathLike | None) -> "Figure":
    if path is not None:
        require_picture_path(path)
        with replacing(path) as scratch:
            figure.savefig(scratch, format=Path(path).suffix[1:].lower() or "png", dpi=110)
    return figure


def as_svg(figure: "Figure") -> str:
    import matplotlib

    text = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + text.getvalue().partition("<svg")[2]
