"""Outputs of several files. All of them appear or none does, and only our own earlier files are replaced."""

import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from .inputs import check_not_input
from .outputs import check_writable, keep_mode, write_text, writing
from .ownership import LEDGER, digest, is_ours, ledger_after
from .scratch import remove_abandoned, scratch_beside, speaking_of


def check_folder(folder: Path, names: Iterable[str] = (), *, force: bool = False) -> None:
    """Refuse now, before long work, if these files could not be written into `folder`."""
    check_writable(folder, folder=True)
    with writing(folder):
        for name in names:
            _check_replaceable(folder / name, force)


def _check_replaceable(target: Path, force: bool) -> None:
    check_not_input(target)
    if target.is_dir():
        raise InputError(f"{target}: cannot be written: it exists and is not a file")
    if force or not (target.exists() or target.is_symlink()):
        return
    if not (target.is_file() and is_ours(target)):
        raise InputError(
            f"{target}: is not an unchanged output of btfrender, so it is not replaced. "
            "Choose another folder, or give --force"
        )


@contextmanager
def atomic_folder(folder: Path, *, force: bool = False, replaceable: Collection[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose files and subfolders move into `folder` if the block succeeds.

    Other files in `folder` stay. One of the same name is replaced only if it is ours (see `ownership`), if it is named
    in `replaceable`, or with `force`; an input never is. After any failure `folder` is as it was. If the process is
    killed among the moves, the old files and the new both count as ours, so the same command completes the folder.
    """
    check_writable(folder, folder=True)
    with writing(folder), ExitStack() as undo:
        _make_folders(folder, undo)
        remove_abandoned(folder)
        scratch = scratch_beside(folder / "files")
        try:
            (new := scratch / "new").mkdir(parents=True)
            with speaking_of(folder, new):
                yield new
                names = sorted(
                    file.relative_to(new) for file in new.rglob("*") if file.is_file() and file.name != LEDGER
                )
                for name in names:
                    _check_replaceable(folder / name, force or name.as_posix() in replaceable)
                _move_in([*_write_ledgers(names, new, folder), *names], new, folder, aside=scratch / "old")
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        undo.pop_all()


def remove_scratch(folder: Path) -> None:
    """Remove what a killed process left half written in `folder`."""
    remove_abandoned(folder)
    _remove_if_empty(folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _make_folders(folder: Path, undo: ExitStack) -> None:
    for missing in [one for one in (*reversed(folder.parents), folder) if not one.exists()]:
        missing.mkdir(exist_ok=True)
        undo.callback(_remove_if_empty, missing)


def _write_ledgers(names: list[Path], new: Path, folder: Path) -> list[Path]:
    """Write the ledger of each subfolder of `new`, with the entries that `folder` has already. Give their names."""
    parents = sorted({name.parent for name in names})
    for parent in parents:
        hashes = {name.name: digest(new / name) for name in names if name.parent == parent}
        write_text(new / parent / LEDGER, ledger_after(folder / parent, hashes))
    return [parent / LEDGER for parent in parents]


def _move_in(names: list[Path], new: Path, folder: Path, aside: Path) -> None:
    """Move files from `new` to `folder`. The old ones wait in `aside`, and go back if a move fails."""
    aside.mkdir()
    with ExitStack() as undo:
        for number, name in enumerate(names):
            target = folder / name
            old = aside / str(number)
            _make_folders(target.parent, undo)
            keep_mode(target, new / name)
            # The undo comes first, since an interrupt may land between any two lines.
            undo.callback(_put_back, target, old, new / name)
            if name.name == LEDGER and target.is_file():  # Without it, even for a moment, nothing would be ours.
                shutil.copy2(target, old, follow_symlinks=False)
            elif target.exists() or target.is_symlink():
                target.replace(old)
            (new / name).replace(target)
        undo.pop_all()


def _put_back(target: Path, old: Path, new: Path) -> None:
    if old.exists() or old.is_symlink():
        old.replace(target)
    elif not new.exists():
        target.unlink(missing_ok=True)
