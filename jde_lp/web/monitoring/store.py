"""Running tests on disk, so that they outlast a tab and the server. Each has a folder, named by a secret token."""

import json
import re
import secrets
import shutil
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

_TOKEN = re.compile(r"[0-9a-f]{32}")
_LOG = "log.json"
_FORMAT_VERSION = 1
_MOST_UNDONE = 5  # steps; each holds all the data so far


class ChangedElsewhereError(Exception):
    """Another tab has added to the test, or has undone or deleted it."""


class Step(NamedTuple):
    """One file that was taken. `saved` names the saved test after it, and `entries` is how the page was set for it."""

    name: str
    read: str
    options: dict[str, Any]
    entries: dict[str, str]
    saved: str = ""
    time: str = ""


@dataclass(frozen=True)
class KeptTest:
    """As it was when this tab last saw it. `link` states its design's question and model."""

    folder: Path
    link: str
    steps: tuple[Step, ...] = ()

    @classmethod
    def begun(cls, tests: Path, link: str, design: Path) -> Self:
        (folder := tests / secrets.token_hex(16)).mkdir(mode=0o700, parents=True)
        test = cls(folder, link)
        shutil.copyfile(design, test.design)
        return test._logged()

    @classmethod
    def found(cls, tests: Path, token: str) -> Self | None:
        if not _TOKEN.fullmatch(token):
            return None
        try:
            log = json.loads((tests / token / _LOG).read_bytes())
            test = cls(tests / token, log["link"], tuple(Step(**step) for step in log["steps"]))
        except (OSError, ValueError, LookupError, TypeError):
            return None
        return test

    @property
    def token(self) -> str:
        return self.folder.name

    @property
    def design(self) -> Path:
        return self.folder / "design.npz"

    @property
    def saved(self) -> Path:
        return self.folder / self.steps[-1].saved

    @property
    def can_undo(self) -> bool:
        return len(self.steps) == 1 or (self.folder / self.steps[-2].saved).exists()

    def with_step(self, step: Step, saved: Path) -> Self:
        self._check_unchanged()
        time = datetime.now().astimezone().strftime("%Y-%m-%d %H:%M")
        step = step._replace(saved=f"test-{len(self.steps) + 1}-{secrets.token_hex(4)}.json", time=time)
        shutil.copyfile(saved, self.folder / step.saved)
        later = replace(self, steps=(*self.steps, step))._logged()
        for old in self.steps[:-_MOST_UNDONE]:
            (self.folder / old.saved).unlink(missing_ok=True)
        return later

    def without_last_step(self) -> Self | None:
        """None where that was all of it."""
        if len(self.steps) == 1:
            self.delete()
            return None
        self._check_unchanged()
        earlier = replace(self, steps=self.steps[:-1])._logged()
        self.saved.unlink(missing_ok=True)
        return earlier

    def delete(self) -> None:
        self._check_unchanged()
        shutil.rmtree(self.folder)

    def _check_unchanged(self) -> None:
        now = self.found(self.folder.parent, self.token)
        if now is None or [step.saved for step in now.steps] != [step.saved for step in self.steps]:
            raise ChangedElsewhereError

    def _logged(self) -> Self:
        """The log is replaced in one move, and last, so that an interruption leaves the test as it was."""
        log = {"format_version": _FORMAT_VERSION, "link": self.link, "steps": [step._asdict() for step in self.steps]}
        (draft := self.folder / f"{_LOG}.new").write_text(json.dumps(log, indent=1), encoding="utf-8")
        draft.replace(self.folder / _LOG)
        return self
