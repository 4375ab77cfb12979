import os

import pytest

from tests.clouds.services import S3, Azure, Google, azurite, google_emulator, proxied

# Before any client is imported or made, so that none of them asks a metadata server.
for name in [name for name in os.environ if name.startswith(("AZURE_", "GOOGLE_", "GCSFS_"))]:
    del os.environ[name]
os.environ["NO_GCE_CHECK"] = "true"
os.environ["AZURE_TOKEN_CREDENTIALS"] = "EnvironmentCredential"
os.environ["GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT"] = "false"

_KINDS = {"s3": S3, "gcs": Google, "azure": Azure}


@pytest.fixture(scope="session")
def s3_proxy(moto_port):
    with proxied(moto_port, S3) as proxy:
        yield proxy


@pytest.fixture(scope="session")
def gcs_proxy():
    with google_emulator() as port, proxied(port, Google) as proxy:
        yield proxy


@pytest.fixture(scope="session")
def azure_proxy(tmp_path_factory):
    with azurite(tmp_path_factory.mktemp("azurite")) as port, proxied(port, Azure) as proxy:
        yield proxy


@pytest.fixture(params=list(_KINDS))
def cloud(request):
    """An empty bucket on each service."""
    proxy = request.getfixturevalue(f"{request.param}_proxy")
    proxy.requests, proxy.fault = [], lambda request: None
    return _KINDS[request.param](proxy)
