"""The files that `backtest` and `train` write."""

from collections.abc import Iterable
from pathlib import Path

from schemas import FraudstreamError


def check_destination(flag: str, path: Path, others: Iterable[Path | None]) -> None:
    """Call it before the long part. `others` are the command's other files."""
    if not path.parent.is_dir():
        raise FraudstreamError(f"cannot write {path}: there is no such folder")
    if path.is_dir():
        raise FraudstreamError(f"cannot write {path}: it is a folder")
    if any(other and other.resolve() == path.resolve() for other in others):
        raise FraudstreamError(f"{flag} would overwrite {path}, which is an input; name another file")


def write_output(path: Path, text: str) -> None:
    try:
        path.write_text(text, "utf-8", "replace")
    except OSError as error:
        raise FraudstreamError(f"cannot write {path}: {error.strerror}") from None


def title_of(file: Path) -> str:
    return "standard input" if str(file) == "-" else file.name
