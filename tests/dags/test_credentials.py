import json
import subprocess
import sys

from pipeline.core.shipped import shipped
from pipeline.lake import Lake
from pipeline.local_airflow.home import Home
from tests.support.site import write_site

INGEST = """
from gridcast_wiring import task_site
with task_site() as site:
    import os
    assert os.environ["AWS_ENDPOINT_URL"].startswith("http://127.0.0.1")
    from pipeline.steps.common.ingest import ingest
    ingest(site)
"""


def test_a_task_reaches_s3_with_the_keys_of_an_airflow_connection(tmp_path, s3):
    keys, lake = s3.environment, s3.new_lake()
    config = write_site(tmp_path, data_dir=lake, warehouse="sqlite:///warehouse.db")
    connection = {"conn_type": "aws", "login": keys["AWS_ACCESS_KEY_ID"], "password": keys["AWS_SECRET_ACCESS_KEY"]}
    connection["extra"] = {"endpoint_url": keys["AWS_ENDPOINT_URL"], "region_name": keys["AWS_DEFAULT_REGION"]}
    environment = {name: value for name, value in Home(tmp_path, config).environment().items() if "AWS_" not in name}
    environment |= {"AIRFLOW_CONN_GRIDCAST_LAKE": json.dumps(connection), "AWS_EC2_METADATA_DISABLED": "true"}
    subprocess.run([sys.executable, "-B", "-c", INGEST], env=environment | {"PYTHONPATH": shipped("dags")}, check=True)
    assert list(Lake(lake).snapshot().series) == ["north", "south"]
