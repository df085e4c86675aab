"""gridcast airflow, and gridcast add-to-airflow"""

import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipeline.cli.options import Config
from pipeline.cli.output import console, messages
from pipeline.core.errors import SettingsError
from pipeline.core.shipped import shipped

if TYPE_CHECKING:
    from pipeline.local_airflow.home import Home

_USUAL_PORT = 8080


def airflow(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="N", help="Default: 8080, or a free port if that is taken.")
    ] = None,
    config: Config = None,
) -> None:
    """Run Airflow on loopback, with the DAGs unpaused and the Forecasts page, until Ctrl-C.

    It keeps its database and logs in the folder airflow of data_dir, and leaves any other Airflow alone.
    """
    from pipeline.local_airflow.home import USER
    from pipeline.local_airflow.server import claim_port, running_airflow

    home = home_of(config)
    try:
        port = claim_port(port or _USUAL_PORT)
    except SettingsError:
        if port:
            raise
    messages.print("Starting Airflow, which takes about half a minute.")
    with suppress(KeyboardInterrupt), running_airflow(home, port or 0) as running:
        console.print(f"Airflow runs at {running.url}", style="bold")
        console.print(f"  user:     {USER}\n  password: {home.password}\n  logs:     {home.folder}\nCtrl-C stops it.")
        while True:
            running.check_alive()
            time.sleep(1)
    messages.print("Airflow has stopped.")


def home_of(config: Path | None) -> "Home":
    """Where the local Airflow of these settings lives. They are checked first."""
    from pipeline.core.settings import settings_path
    from pipeline.local_airflow.home import Home
    from pipeline.steps.common.site import open_site

    settings = open_site(config).settings
    data_dir = "var" if "://" in settings.data_dir else settings.data_dir
    return Home(Path(settings.resolve(data_dir)) / "airflow", settings.folder / settings_path(config).name)


def add_to_airflow(
    dags: Annotated[
        Path, typer.Option(metavar="DIR", help="Your Airflow's dags_folder.", exists=True, file_okay=False)
    ],
    plugins: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Its plugins_folder, for the Forecasts page.", file_okay=False)
    ] = None,
) -> None:
    """Copy the DAGs and the plugin into an Airflow that you already run. Repeat it after an upgrade."""
    for source, folder in ((shipped("dags"), dags), (shipped("plugins"), plugins)):
        if folder and folder.resolve() != source:
            folder.mkdir(parents=True, exist_ok=True)
            for file in sorted(source.glob("gridcast*.py")):
                console.print(f"Wrote {shutil.copyfile(file, folder / file.name)}")
    console.print("Set GRIDCAST_CONFIG to the settings' path for every Airflow process, then unpause the DAGs.")
