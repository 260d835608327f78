"""Reading text as people save it, writing without losing anything, and finding shipped data."""

import codecs
import contextlib
import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from myospec.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def shipped(name: str) -> Path:
    """The folder `grammar` or `specs`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    packed = package / "data" / name
    return packed if packed.is_dir() else package.parent / name


def normalise(text: str) -> str:
    """One spelling for line ends and accents, without a byte-order mark or a DOS end-of-file."""
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:400]
    if head.count(0) > len(head) // 4:  # UTF-16 with no mark: half of the bytes of ASCII are zero
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be",)
    return ("utf-8", "cp1252", "latin-1")


def read_text(path: PathLike, most_bytes: int | None = None) -> str:
    """Read UTF-8, UTF-16 or UTF-32, and anything else as the western Windows code page."""
    try:
        with open(path, "rb") as file:
            data = file.read() if most_bytes is None else file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if most_bytes is not None and len(data) > most_bytes:
        raise InputError(f"{path} is larger than the limit of {most_bytes:,} bytes")
    for encoding in _encodings(data):
        with contextlib.suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                return normalise(text)
    raise InputError(f"{path} is not a text file; save it as plain text (UTF-8)")


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".{os.getpid()}.{path.name}")


def is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/stdout, must be written in place and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def require_writable(path: PathLike) -> None:
    """Fail now, before a long run, if `path` could not be written afterwards."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    if is_stream(path):
        return
    try:
        scratch = _scratch_beside(path.resolve())
        scratch.touch()
        scratch.unlink()
    except OSError as error:
        reason = error.strerror if path.parent.is_dir() else f"there is no folder {path.parent}"
        raise InputError(f"cannot write {path}: {reason}") from None


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is complete."""
    require_writable(path)
    if is_stream(Path(path)):
        with writing(path):
            yield Path(path)
        return
    target = Path(path).resolve()
    scratch = _scratch_beside(target)
    try:
        with writing(path):
            yield scratch
            scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
