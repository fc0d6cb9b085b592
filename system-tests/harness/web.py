"""The web application with no provider: a login source whose headers the test sends itself."""

from pathlib import Path

import requests

from .process import write_secret

SECRET = "only-for-these-tests"
ADMINS = "urn:geant:example.org:group:lab:admins"


def source(folder: Path) -> str:
    """The settings of that source."""
    login, logout = write_secret(folder / "login", SECRET), write_secret(folder / "logout", SECRET[::-1])
    return (
        f"login.test = {{kind = 'proxy', label = 'Test', "
        f"secret_file = '{login}', logout_secret_file = '{logout}'}}\n"
        f"access.admin_groups = ['{ADMINS}']\n"
    )


def login_headers(subject: str, groups: str = "") -> dict[str, str]:
    return {
        "Login-Secret": SECRET,
        "Login-Subject": subject,
        "Login-Session": subject,
        "Login-Groups": groups,
    }


def log_in(url: str, subject: str, groups: str = "") -> requests.Session:
    session = requests.Session()
    page = session.get(f"{url}/app/login", headers=login_headers(subject, groups))
    assert page.url == f"{url}/app/jobs", page.text
    return session


def cookie(session: requests.Session) -> str:
    return "; ".join(f"{name}={value}" for name, value in session.cookies.items())
