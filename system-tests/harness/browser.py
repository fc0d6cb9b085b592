"""Chromium, and a network that holds nothing but the test."""

import ctypes
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

from .process import run

CLONE_NEWNET = 0x40000000


@contextmanager
def private_network() -> Iterator[None]:
    """Whatever is started in here sees only its own loopback. Chromium calls out whatever its flags."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as outside:
        if libc.unshare(CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "cannot make a network namespace")
        try:
            run(["ip", "link", "set", "lo", "up"])
            # With 127.0.0.1 alone, glibc tells Slurm that this machine has no IPv4.
            run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"])
            yield
        finally:
            if libc.setns(outside.fileno(), CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), "cannot leave the network namespace")


@contextmanager
def chromium() -> Iterator[Browser]:
    """Enter `private_network` first."""
    direct = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), env={**direct})


def new_page(browser: Browser) -> Page:
    """A page with cookies of its own, as another person's browser has. It takes the tests' certificates."""
    page = browser.new_page(ignore_https_errors=True)
    page.set_default_timeout(300_000)
    return page
