"""The record of an evaluation's finished runs, a line each, from which a killed one goes on."""

import json
from importlib.metadata import version
from pathlib import Path

from pydantic import BaseModel, ValidationError

from peerwatch.errors import InputError, explained, writing_results
from peerwatch.evaluation.plan import Setting
from peerwatch.evaluation.trial import Trial
from peerwatch.textfiles import write_whole

FORMAT = 1
NAME = "runs.jsonl"
_DERIVED = ("scores.csv", "robots.csv", "bounds.csv", "scores.png", "alpha.png")


class _Header(BaseModel):
    format: int
    peerwatch: str
    """The version that began it. Any later one goes on with it."""
    fingerprint: str


class _Line(BaseModel):
    setting: dict[str, str]
    seed: int
    trial: Trial


class Journal:
    """Its first line says what was evaluated, so that the runs of different evaluations are never mixed."""

    def __init__(self, folder: Path, fingerprint: str, overwrite: bool) -> None:
        self.done: dict[tuple[Setting, int], Trial] = {}
        self._path = folder / NAME
        header = _Header(format=FORMAT, peerwatch=version("peerwatch"), fingerprint=fingerprint)
        with explained(folder, "cannot be used for results"):
            folder.mkdir(parents=True, exist_ok=True)
            earlier = [name for name in (NAME, *_DERIVED) if (folder / name).exists()]
            if earlier and not overwrite:
                self._resume(header, earlier[0])
                return
            for name in earlier:
                (folder / name).unlink()
            write_whole(self._path, json.dumps(header.model_dump()) + "\n")

    def add(self, setting: Setting, seed: int, trial: Trial) -> None:
        line = _Line(setting=dict(setting), seed=seed, trial=trial).model_dump_json()
        with writing_results(self._path), self._path.open("ab") as file:
            file.write(f"{line}\n".encode())

    def _resume(self, header: _Header, found: str) -> None:
        data = self._path.read_bytes() if found == NAME else b""
        first, *lines = data.split(b"\n")
        try:
            stored = _Header.model_validate_json(first)
        except ValidationError:
            stored = None
        if stored and stored.format != FORMAT:
            raise InputError(f"{self._path}: has format {stored.format}, and this peerwatch reads {FORMAT}; upgrade it")
        if stored is None or stored.fingerprint != header.fingerprint:
            raise InputError(
                f"{self._path.parent}: already holds the results of another scenario or grid ({found}); "
                "choose another or pass --overwrite"
            )
        for line in lines:
            try:
                run = _Line.model_validate_json(line)
            except ValidationError:
                continue  # cut short by a kill, so that run is made again
            self.done[tuple(run.setting.items()), run.seed] = run.trial
        if not data.endswith(b"\n"):
            with self._path.open("ab") as file:
                file.write(b"\n")
