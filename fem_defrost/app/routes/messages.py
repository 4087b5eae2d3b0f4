"""The forms of requests and replies that the routes share."""

import json
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import Body, Response

Text = Annotated[str, Body(embed=True)]


def as_json(content: Any) -> Response:
    """TOML has dates, infinities and NaN, which JSON lacks. They go as texts."""
    try:
        text = json.dumps(content, default=str, allow_nan=False)
    except ValueError:
        text = json.dumps(json.loads(json.dumps(content, default=str), parse_constant=str))
    return Response(text, media_type="application/json")


def as_download(content: bytes, name: str) -> Response:
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    return Response(content, media_type="application/octet-stream", headers=headers)
