import pytest

from harness import sharded
from harness.local import Site
from harness.nginx import make_certificates
from harness.process import open_folder
from harness.publisher import Publisher

pytest.register_assert_rewrite("readers")


@pytest.fixture
def folder():
    with open_folder() as path:
        yield path


@pytest.fixture
def publisher(folder):
    with Publisher(folder / "publisher") as publisher:
        yield publisher


@pytest.fixture
def site(folder):
    return Site(folder)


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="session")
def equipped():
    """A site with databases, and in `whole` the results of its sample in one shard."""
    with open_folder() as folder:
        site = sharded.equip(Site(folder))
        site.run("whole", "--contigs", sharded.sample(folder))
        yield site


@pytest.fixture
def gate(folder):
    return sharded.Gate(folder)
