"""Make sure that Chromium starts, installing it if need be.

Failing that is an error: browser tests are never skipped.
"""

import os
import shutil
import subprocess
import sys

from playwright.sync_api import Error, sync_playwright

from tests.driving import launch


def starts():
    try:
        with sync_playwright() as playwright:
            launch(playwright).close()
    except Error:
        return False
    return True


def installers():
    if shutil.which("apt-get") and os.geteuid() == 0:
        yield [["apt-get", "update", "-qq"], ["apt-get", "install", "-y", "-qq", "chromium"]]
    yield [[sys.executable, "-m", "playwright", "install", "chromium"]]


def main():
    if starts():
        return
    for commands in installers():
        environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
        if all(subprocess.run(command, env=environment).returncode == 0 for command in commands) and starts():
            return
    sys.exit("Chromium is needed for the browser tests. Install it, or set CHROMIUM to its path.")


if __name__ == "__main__":
    main()
