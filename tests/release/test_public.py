"""A script or a settings file that was written for a release keeps working. Names may be added, and none may go."""

import pytest
import yaml

from tests.release.reading import RELEASES, public_names
from tests.support.site import gridcast, readings, write_site

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture(scope="module")
def today():
    return set(public_names())


@each_release
def test_no_public_name_has_gone(release, today):
    released = (release / "public.txt").read_text(encoding="utf-8").splitlines()
    assert [name for name in released if name not in today] == []


@each_release
def test_every_member_takes_the_options_that_it_took(release, tmp_path):
    options = yaml.safe_load((release / "members.yaml").read_text())
    config = write_site(tmp_path, readings(days=2), weather=False, members=list(options), member_options=options)
    done = gridcast("ingest", "--config", config)
    assert done.code == 0, done.err
