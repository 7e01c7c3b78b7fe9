"""Files that a command writes: checked before any work is done, and put in place whole."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sc1_replay.common.errors import InputError


def check_output(path: Path, others: Iterable[Path | None] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of the command's other files."""
    try:
        cause = _obstacle(path, [other for other in others if other is not None])
    except OSError as error:
        raise unwritable(path, error) from error
    if cause:
        raise InputError(f"Cannot write {path}, because {cause}: choose another path.")


def unwritable(path: Path, error: OSError) -> InputError:
    remedy = "free some space or " if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
    return InputError(f"Cannot write {path} ({error.strerror or error}): {remedy}choose another path.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the path's place if the block ends well, and is removed otherwise."""
    target = path.resolve()
    draft = target.with_name(f".{os.getpid()}.draft.{target.name[-50:]}")
    try:
        yield draft
        draft.replace(target)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path} ({error.strerror}): choose another.") from error


def _obstacle(path: Path, others: list[Path]) -> str | None:
    if any(_same_file(path, other) for other in others):
        return "this command also uses that file for something else"
    if path.is_dir():
        return "it is a folder"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}"
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        return "permission is denied"
    return None


def _same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
