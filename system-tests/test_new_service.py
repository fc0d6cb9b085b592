"""A third service behind the authorization service: our example, and one in Python."""

import os
import sys
from pathlib import Path

import pytest
import requests

from harness.parts import Client, Part
from harness.process import ROOT, Service, free_port, run

EXAMPLE = ROOT / "server/guard/examples/notes.rs"


def rust(port, issuer, secret_file, log):
    run(["cargo", "build", "--locked", "--example", "notes"], cwd=ROOT)
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
    return Service([target / "debug/examples/notes", f"127.0.0.1:{port}", issuer, secret_file], log)


def python(port, issuer, secret_file, log):
    environment = {"URL": f"http://127.0.0.1:{port}", "ISSUER": issuer, "SECRET_FILE": secret_file}
    return Service([sys.executable, ROOT / "system-tests/notes_service.py"], log, env=environment)


@pytest.mark.parametrize("start", [rust, python])
def test_a_new_service_serves_each_user_their_own(folder, start):
    port, secret = free_port(), folder / "notes-secret"
    url = f"http://127.0.0.1:{port}"
    with Part(folder / "auth", "auth") as auth:
        auth.admin("resources", "add", "notes", "--url", url, "--path", "/{user}/", "--secret-file", secret)
        galaxy = Client(auth.url, "galaxy", auth.folder / "client-secret")
        token, revoked = (galaxy.grant(f"GET:{url}/galaxy_1/*")["access_token"] for _ in range(2))

        def get(target, token):
            return requests.get(url + target, headers={"Authorization": f"Bearer {token}"})

        with start(port, auth.url, secret, folder / "notes.log").until_listening(port):
            assert get("/galaxy_1/a", token).text == get("/galaxy_1/a", revoked).text == "a note for galaxy_1"
            galaxy.post("revoke", token=revoked)
            assert get("/galaxy_1/a", revoked).status_code == 401
            assert get("/galaxy_12/a", token).status_code == 403
            assert get("/galaxy_1/%252e%252e", token).status_code == 400
            assert requests.get(f"{url}/galaxy_1/a").status_code == 401
            auth.stop()
            assert get("/galaxy_1/a", token).status_code == 503


def test_the_manual_shows_the_example_and_it_is_short():
    code = EXAMPLE.read_text()
    assert len(code.splitlines()) < 30
    assert code.split("\n\n", 1)[1] in (ROOT / "docs/new-service.md").read_text()
