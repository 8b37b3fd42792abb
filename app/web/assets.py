"""The pages' scripts and styles: our own, and those that come inside installed packages."""

from fastapi import Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

_PLOTLY = "plotly.min.js"


class Assets(StaticFiles):
    def __init__(self) -> None:
        super().__init__(packages=[("app.web", "static"), ("fastapi_offline", "static")])
        self._plotly = StaticFiles(packages=[("plotly", "package_data")])

    async def get_response(self, path: str, scope: Scope) -> Response:
        respond = self._plotly.get_response if path == _PLOTLY else super().get_response
        response = await respond(path, scope)
        # Or after an upgrade a browser could run old modules beside new ones.
        response.headers["Cache-Control"] = "no-cache"
        return response
