import pytest

from harness.local import Site
from harness.nginx import make_certificates
from harness.process import open_folder

pytest.register_assert_rewrite("readers")


@pytest.fixture
def folder():
    with open_folder() as path:
        yield path


@pytest.fixture
def site(folder):
    return Site(folder)


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("tls"))
