"""The manual's pages, the code on them and the pictures that it makes."""

import base64
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# For each worked example: its picture in docs/, and the file of the example that this comes from.
PICTURES = {
    "README.md": ("angles.png", "angles.png"),
    "your-data.md": ("study.svg", "demo/report_files/*-each-test-subject-angles.svg"),
    "archives.md": ("archive.png", "old_lab/prepared.html"),
    "methods.md": ("paper.svg", "paper/report_files/*-each-test-subject-angles.svg"),
}


def code_blocks(page, language):
    """Return the blocks of a language, or of several such as `sh|python`, in their order."""
    return re.findall(
        rf"^```(?:{language})\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def furnish(home):
    """Put beside the demo what the manual takes a reader to have."""
    from arm_models import save_arm, save_reach

    shutil.copy(home / "demo" / "generated_data" / "generated_6" / "walk_2_imu.csv", home / "walk.csv")
    save_reach(save_arm(home))
    shutil.copytree(ROOT / "examples", home / "examples", dirs_exist_ok=True)


def run_page(page):
    """Run a page's `sh` and `python` blocks in the working folder. Its `text` blocks are only shown."""
    from opensim_synth.cli import main

    commands, names = code_blocks(page, "sh"), {}
    for block in code_blocks(page, "sh|python"):
        if block not in commands:
            exec(compile(block, page.name, "exec"), names)
            continue
        for line in block.splitlines():
            program, *arguments = shlex.split(line)
            assert program == "opensim-synth" and main(arguments) == 0, line


def run_script(script, *arguments):
    """Run a script as `python` would, but in this process, which has already imported the slow libraries."""
    before, sys.argv = sys.argv, [str(each) for each in (script, *arguments)]
    try:
        runpy.run_path(str(script), run_name="__main__")
    finally:
        sys.argv = before


def picture_made(page, home):
    """Return the content of the picture that a page's example has made."""
    (path,) = home.glob(PICTURES[page.name][1])
    if path.suffix != ".html":
        return path.read_bytes()
    strides = re.search(r": strides.*?image/png;base64,([^\"]+)", path.read_text(encoding="utf-8"), re.DOTALL)
    return base64.b64decode(strides[1])
