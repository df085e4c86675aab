"""Adds Forecasts to Airflow's navigation.

Every task loads the plugins too, so whatever is slow to import waits for the first request.
"""

from dataclasses import asdict
from urllib.parse import quote

from airflow.plugins_manager import AirflowPlugin
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

# It brings its own background, since Airflow's is light, dark or highlighted.
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><rect width="24" height="24" rx="5" fill="#3d5a8a"/>'
    '<path d="M4 18l5-8 5 5 6-9" fill="none" stroke="#fff" stroke-width="2.4" stroke-linecap="round"/></svg>'
)


async def may_read(request: Request) -> None:
    """Airflow gives a plugin's routes no login of their own. Whoever may read the nightly DAG may see its results."""
    from airflow.api_fastapi.core_api.security import bearer_scheme, get_user, requires_access_dag

    user = await get_user(request, None, await bearer_scheme(request))
    await run_in_threadpool(requires_access_dag("GET", param_dag_id="gridcast_nightly"), request, user)


# FastAPI's own documentation routes would skip the login.
app = FastAPI(dependencies=[Depends(may_read)], openapi_url=None)


@app.get("/")
def page(series: str = "", date: str = "") -> Response:
    from pipeline.report import served

    return Response(**asdict(served.page(series, date)))


@app.get("/{table}.csv")
def csv(table: str, series: str = "", date: str = "") -> Response:
    from pipeline.report import served

    return Response(**asdict(served.csv(table, series, date)))


@app.get("/plotly.js")
def plotly() -> Response:
    from pipeline.report import served

    return Response(**asdict(served.plotly()))


@app.exception_handler(HTTPException)
def refusal(request: Request, error: HTTPException) -> Response:
    """Airflow's own address of the same page asks for the login, and then comes back to it."""
    from pipeline.report import served

    inside_airflow = f"../plugin/forecasts{request.scope['root_path']}/?{request.url.query}"
    return Response(**asdict(served.refusal(error.status_code, inside_airflow)))


class GridcastPlugin(AirflowPlugin):
    name = "gridcast"
    fastapi_apps = [{"name": "gridcast", "app": app, "url_prefix": "/gridcast"}]
    external_views = [
        {
            "name": "Forecasts",
            "url_route": "forecasts",
            # Relative, so that it also holds when Airflow is served under a path.
            "href": "gridcast/",
            "destination": "nav",
            "nav_top_level": True,
            "icon": f"data:image/svg+xml,{quote(_ICON)}",
        }
    ]
