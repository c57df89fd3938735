"""A headless browser."""

import os
import shutil
import subprocess

import pytest

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1280,900 --virtual-time-budget=10000 --dump-dom"
)


@pytest.fixture
def browse(tmp_path):
    """Open a page, and return its document once its scripts have run, with what it logged."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("chromium is not on PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0

    def open_page(path):
        flags = [*_FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * is_root]
        arguments = [browser, *flags, "--enable-logging=stderr", path.as_uri()]
        done = subprocess.run(arguments, capture_output=True, encoding="utf-8", timeout=120, check=True)
        return done.stdout, [line for line in done.stderr.splitlines() if ":CONSOLE" in line]

    return open_page
