"""The file in which a long run saves itself."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from linkwood.io.locks import locked
from linkwood.io.saved.archive import archive_header, read_archive, write_archive
from linkwood.runtime.arrays import Array
from linkwood.runtime.doubts import warn

_KIND, _VERSION = "checkpoint", 1
_ADVICE = "It was left as it is: remove it, or change checkpoint= (--checkpoint)."


class Checkpoint:
    """Holds the state of one job, and refuses to serve or to overwrite another's."""

    #: The least number of seconds between saves.
    interval = 60.0
    #: After a slow save, the next waits this many times as long as it took.
    patience = 20.0

    def __init__(
        self, path: str | os.PathLike[str], options: Mapping[str, Any] | None = None
    ) -> None:
        """``options`` are those that changed the distances. They join the job's own identity."""
        self.path = Path(path)
        self._options = {name: repr(value) for name, value in (options or {}).items()}

    def in_use(self, identity: Mapping[str, str]) -> AbstractContextManager[None]:
        """Held from loading to the last save. The same job waits for it, and another is refused."""

        def before_waiting() -> None:
            if saved := self._saved_identity():
                self._check_identity(saved, identity)
            warn(f"another run is using {self.path}, so this one is waiting for it to end")

        return locked(self.path, before_waiting)

    def load(self, identity: Mapping[str, str]) -> tuple[dict[str, Array], dict[str, Any]] | None:
        """The saved arrays and settings, or None if there is no file yet."""
        try:
            _, arrays, settings = read_archive(self.path, _KIND, _VERSION)
        except FileNotFoundError:
            return None
        except ValueError as error:
            raise ValueError(f"{error}. {_ADVICE}") from None
        self._check_identity(settings.pop("identity", {}), identity)
        return arrays, settings

    def saved_items(self) -> int | None:
        """How many items the saved run has. None if the file is unreadable: `load` says why."""
        try:
            return int(self._saved_identity()["data"].split()[0])
        except (ValueError, LookupError, TypeError, AttributeError):
            return None

    def save(
        self, identity: Mapping[str, str], arrays: Mapping[str, Array], settings: Mapping[str, Any]
    ) -> None:
        header = {**settings, "identity": self._with_options(identity)}
        write_archive(self.path, _KIND, _VERSION, arrays, header)

    def _with_options(self, identity: Mapping[str, str]) -> dict[str, str]:
        """An option that the identity names already keeps its form there."""
        added = {name: value for name, value in self._options.items() if name not in identity}
        return {**identity, **added}

    def _saved_identity(self) -> dict[str, str]:
        match archive_header(self.path):
            case {"settings": {"identity": dict(identity)}}:
                return identity
        return {}

    def _check_identity(self, saved: dict[str, str], identity: Mapping[str, str]) -> None:
        wanted = self._with_options(identity)
        if differing := [name for name in wanted | saved if saved.get(name) != wanted.get(name)]:
            raise ValueError(
                f"{self.path} is from a run that differs in {' and '.join(differing)}. {_ADVICE}"
            )
