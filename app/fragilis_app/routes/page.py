"""The web page, and the routes that only it uses. They are no part of the API."""

from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Header, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse
from starlette.staticfiles import StaticFiles

from fragilis.charts.chart import vega_script
from fragilis_app.errors import NotFoundError
from fragilis_app.offload.route import Route

router = APIRouter(include_in_schema=False, route_class=Route)
_FOLDER = Path(__file__).parents[1] / "page"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_FRESH = {"Cache-Control": "no-cache"}  # or an upgrade would mix old files with new
_BUNDLING = CapacityLimiter(1)  # the first takes seconds, and the others need no thread to wait


class _PageFiles(StaticFiles):
    """The page's scripts and styles."""

    def file_response(self, *args: Any, **options: Any) -> Response:
        """Answer with a file that the browser must check for changes, and of the right type."""
        response = super().file_response(*args, **options)
        response.headers.update(_FRESH)
        if response.headers.get("content-type", "").startswith("text/plain"):
            response.headers["content-type"] = "text/javascript"  # Windows' registry may say so
        return response


FILES = _PageFiles(directory=_FOLDER / "static")


@router.get("/")
async def home() -> Response:
    """Serve the web page."""
    headers = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "no-referrer", **_FRESH}
    return FileResponse(_FOLDER / "index.html", headers=headers)


@router.get("/docs")
async def docs() -> Response:
    """Serve the API's interactive documentation, with addresses that work under any path."""
    return get_swagger_ui_html(
        title="Fragilis API",
        openapi_url="openapi.json",
        swagger_js_url="static-offline-docs/swagger-ui-bundle.js",
        swagger_css_url="static-offline-docs/swagger-ui.css",
        swagger_favicon_url="static/icon.svg",
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None},
    )


@router.get("/static/vega.js")
async def vega(if_none_match: Annotated[str | None, Header()] = None) -> Response:
    """Serve the library that draws charts, unless the browser has this version already."""
    headers = {"ETag": f'"{version("vl-convert-python")}"', **_FRESH}
    if if_none_match == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    script = await to_thread.run_sync(vega_script, limiter=_BUNDLING)
    return Response(script, media_type="text/javascript", headers=headers)


@router.get("/manual")
async def manual_start() -> Response:
    """Lead to the manual's first page."""
    return RedirectResponse("manual/README.md")


@router.get("/manual/{path:path}")
def manual(path: str) -> Response:
    """Serve a page of the manual, or a file that one links to."""
    from fragilis_app.manual import site  # most servers are never asked for it

    if path not in site.files():
        raise NotFoundError("The manual has no such page. Start at /manual.")
    headers = {"Content-Security-Policy": _POLICY, **_FRESH}
    if path.endswith(".md"):
        return HTMLResponse(site.page(path), headers=headers)
    media_type = "text/plain" if path.startswith("clients/") else None
    return FileResponse(site.files()[path], headers=headers, media_type=media_type)
