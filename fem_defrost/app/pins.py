"""Answers, and the designs that are pinned with theirs to be compared."""

import tempfile
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from fem_defrost.app.design import Design
from fem_defrost.app.glass import Glass
from fem_defrost.app.packing import contents_of, write_into
from fem_defrost.app.scene import drawn_layer
from fem_defrost.report.figures.descriptions import Description
from fem_defrost.report.figures.flat_views import FlatView
from fem_defrost.report.figures.pattern import on_one_scale

MOST_PINS = 8


@dataclass
class Answer:
    number: int
    design: Design
    verdict: dict[str, Any]
    scenes: dict[str, dict[str, Any]]  # by the pane's name, which is "" for the main one
    report: str = ""

    def glass_of(self, pane: str) -> Glass | None:
        data = self.scenes.get(pane, {}).get("glass")
        return Glass(data) if data else None

    def shown(self, pane: str, layer: str) -> dict[str, Any]:
        """Give the verdict, with one pane and one of its layers: the named ones, or else the first."""
        pane = pane if pane in self.scenes else ""
        scene = self.scenes[pane]
        layers = scene["layers"]
        layer = layer if layer in layers else next(iter(layers))
        layers[layer] = _drawn(layers[layer])
        chosen = {"pane": pane, "layers": list(layers), "layer": {"name": layer, **layers[layer]}}
        return self.verdict | scene | chosen | {"pattern": None}


@dataclass
class Pin:
    label: int  # It stays when other pins are removed.
    answer: Answer
    copy: Design  # with files of its own, which stay as they were

    @classmethod
    def of(cls, label: int, answer: Answer, design: Design, scratch: Path) -> "Pin":
        folder = Path(tempfile.mkdtemp(dir=scratch))
        write_into(folder, contents_of(design))
        copy = replace(Design.opened(folder / design.source.name), guesses=design.guesses)
        scenes = {}
        for name, scene in answer.scenes.items():
            title, first = next(iter(scene["layers"].items()))
            scenes[name] = scene | {"layers": {title: _drawn(first)}, "progress": None}
        return cls(label, Answer(answer.number, design, answer.verdict, scenes), copy)

    @property
    def design(self) -> Design:
        """The design as it was pinned, even if its files have changed since."""
        return self.copy if self.answer.design.has_changed_files else self.answer.design

    @property
    def file_dates(self) -> dict[str, str]:
        """When each file was last changed, which tells apart designs that differ in nothing else."""
        stamps = self.answer.design.stamps.items()
        dates = {path.name: datetime.fromtimestamp(stamp[1] / 1e9) for path, stamp in stamps if stamp}
        return {name: f"of {date:%d %b, %H:%M:%S}" for name, date in dates.items()}


def compared(pins: list[Pin], pane: str) -> list[dict[str, Any]]:
    """Give each pin's answer, with the pattern of one pane in colours that mean the same in all."""
    answers = [pin.answer.shown(pane, "") | {"glass": None} for pin in pins]
    found = [pin.answer.scenes.get(pane, pin.answer.scenes[""])["pattern"] for pin in pins]
    patterns = list(filter(None, found))
    if not patterns:
        return answers
    seconds = [np.array(each["seconds"]) for each in patterns]
    redrawn = iter(on_one_scale(list(map(_view, patterns)), seconds, [each["end"] for each in patterns]))
    for answer, pattern in zip(answers, found, strict=True):
        if pattern:
            answer["layer"] = drawn_layer(next(redrawn))
    return answers


def _drawn(layer: Description | dict[str, Any]) -> dict[str, Any]:
    return layer if isinstance(layer, dict) else drawn_layer(layer)


def _view(pattern: dict[str, Any]) -> FlatView:
    view = FlatView.of(np.array(pattern["points"]), np.array(pattern["triangles"]), ("", ""))
    return replace(view, zones={name: list(map(np.array, rings)) for name, rings in pattern["zones"].items()})
