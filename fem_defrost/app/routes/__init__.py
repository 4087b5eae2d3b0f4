"""What the page can ask for and do. The guard stands before all of it."""

from collections.abc import Callable

from fastapi import FastAPI

from fem_defrost.app.kept_work import KeptWork
from fem_defrost.app.own_file import OwnFile
from fem_defrost.app.routes import answers, editing, files, studies
from fem_defrost.app.session import Session


def add_routes(
    app: FastAPI, session: Session, kept: KeptWork, own_file: OwnFile, is_ending: Callable[[], bool]
) -> None:
    for router in (
        answers.routes(session, kept, own_file, is_ending),
        editing.routes(session),
        files.routes(session, kept, own_file),
        studies.routes(session),
    ):
        app.include_router(router, prefix="/api")
