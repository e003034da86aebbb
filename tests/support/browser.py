"""Local pages as headless Chromium shows them."""

import os
import subprocess
import tempfile

from tests.support.programs import program

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--hide-scrollbars",
)


def chromium(page, *flags):
    """What Chromium prints for a file, once that has loaded."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [program("chromium"), *FLAGS, f"--user-data-dir={profile}", *flags]
        command += ["--no-sandbox"] * is_root
        done = subprocess.run(
            [*command, page.resolve().as_uri()], capture_output=True, timeout=180, check=False
        )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done.stdout.decode()


def dom(page, *flags):
    """The document as the browser built it, after any script has run."""
    return chromium(page, "--dump-dom", *flags)


def screenshot(page, picture, width=1100, height=1400):
    chromium(page, f"--screenshot={picture}", f"--window-size={width},{height}")
    return picture
