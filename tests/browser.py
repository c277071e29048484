"""Pages in a real browser: Chromium or Chrome, if one is on the PATH."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--dump-dom"),
)


def in_browser(folder, pages, script):
    """Load each `(path, width)`, and return what a script's body makes of its `document` and `window`."""
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if program is None:
        pytest.skip("no browser to test the pages in: put chromium on the PATH")
    frames = "".join(
        f'<iframe width="{width}" height="800" srcdoc="{html.escape(path.read_text("utf-8"))}"></iframe>'
        for path, width in pages
    )
    (folder / "frames.html").write_text(
        f"""<!doctype html><meta charset="utf-8">{frames}<script>onload = () => {{
        const look = (document, window) => {{ {script} }};
        const frames = [...document.querySelectorAll("iframe")];
        document.body.textContent = JSON.stringify(frames.map(f => look(f.contentDocument, f.contentWindow)));
        }}</script>""",
        "utf-8",
    )
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        program,
        *FLAGS,
        *as_root,
        f"--user-data-dir={folder / 'profile'}",
        (folder / "frames.html").as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search("<body>(.*)</body>", shown, re.DOTALL)[1]))
