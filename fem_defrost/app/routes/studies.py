"""The routes that size an input, optimise the design, and calibrate it against measurements."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Response
from pydantic import Field, FiniteFloat

from fem_defrost.app.glass import Glass
from fem_defrost.app.photographs import Photograph, seen_outline, time_of, traced_lines
from fem_defrost.app.routes.messages import Text, as_json
from fem_defrost.app.session import Session
from fem_defrost.errors import InputError

Line = Annotated[list[tuple[FiniteFloat, FiniteFloat]], Field(max_length=2_000)]


def routes(session: Session) -> APIRouter:
    api = APIRouter()
    work = session.work
    finish_signal = session.scratch / "finish"  # A worker has no other way to be asked in the midst of a job.

    def photograph_named(name: str) -> Photograph:
        for each in session.photographs:
            if each.file.stem == name:
                return each
        raise HTTPException(404, "That photograph is no longer there.")

    def glass_under(photograph: Photograph) -> Glass:
        glass = session.answer.glass_of(photograph.pane) if session.answer else None
        if glass is None:
            raise InputError(f"{photograph.name} can be placed only on a whole pane that has been solved.")
        return glass

    @api.post("/least")
    def least(
        path: Annotated[list[str | int], Body(min_length=1)],
        low: Text,
        high: Text,
        clear_by: Text = "",
        early: Text = "0",
        chance: Text = "",
    ) -> int:
        with work.changing():
            session.start_study("find_least", ".".join(map(str, path)), [low, high], clear_by, early, chance)
            return work.version

    @api.post("/optimise")
    def optimise(ranges: Annotated[dict[str, tuple[str, str]], Body()], chance: Text = "") -> int:
        with work.changing():
            if not ranges:
                raise InputError("Tick the inputs that may vary.")
            finish_signal.unlink(missing_ok=True)
            session.start_study("optimise", ranges, chance, finish_signal)
            return work.version

    @api.post("/optimise/finish")
    def finish() -> int:
        """End the search, and keep the best design so far."""
        with work.changing():
            finish_signal.touch()
            if session.study:
                session.study["is_finishing"] = True
            return work.version

    @api.post("/calibrate")
    def calibrate(free: Annotated[list[str], Body(embed=True)]) -> int:
        with work.changing():
            if not (session.photographs or session.measurements):
                raise InputError("Add a photograph of a test, or a file of tracings.")
            if session.photographs and not session.is_answered:
                raise InputError("Photographs are placed on the solved glass. Solve the case first.")
            traced = [
                (time_of(each), line, each.pane)
                for each in session.photographs
                for line in traced_lines(each, glass_under(each))
            ]
            session.start_study("calibrate", traced, list(session.measurements.values()), free)
            return work.version

    @api.get("/photographs/{name}")
    def picture(name: str) -> Response:
        with work.lock:
            return Response(photograph_named(name).file.read_bytes(), media_type="image/jpeg")

    @api.get("/photographs/{name}/glass")
    def placed_glass(name: str) -> Response:
        try:
            with work.lock:
                photograph = photograph_named(name)
                glass = glass_under(photograph)
            return as_json({"outline": [line.round(4).tolist() for line in seen_outline(photograph, glass)]})
        except InputError as error:
            return as_json({"problem": error.problem})

    @api.post("/photographs/{name}")
    def mark_photograph(
        name: str,
        time: Text,
        corners: Annotated[Line, Body(min_length=4, max_length=4)],
        lines: Annotated[list[Line], Body(max_length=100)],
        is_from_outside: Annotated[bool | None, Body()] = None,
    ) -> int:
        with work.changing():
            old = photograph_named(name)
            new = replace(old, time=time, is_from_outside=is_from_outside, corners=corners, lines=lines)
            session.photographs = [new if each is old else each for each in session.photographs]
            if new != old:
                session.outdate_calibration()
            return work.version

    @api.post("/photographs/{name}/remove")
    def remove_photograph(name: str) -> int:
        with work.changing():
            session.photographs.remove(photograph_named(name))
            session.outdate_calibration()
            return work.version

    @api.post("/measurements/remove")
    def remove_measurement(name: Text) -> int:
        with work.changing():
            session.measurements.pop(name, None)
            session.outdate_calibration()
            return work.version

    return api
