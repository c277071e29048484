"""Run the manual's worked examples and keep their pictures: python docs/make_pictures.py FOLDER [PAGE ...]

They run on a copy of the demo in FOLDER, which is made if it is not there. Name pages, such as README.md, to
run only those.
"""

import io
import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

import opensim_synth as oss
from opensim_synth.signals.filtering import true_runs

HERE = Path(__file__).resolve().parent
FLEXIONS = (1, 4, 7)  # panels of a prediction's plot, whose first shows the status
WIDTH, COLOURS = 1000, 64


def flexions_only(image):
    """Cut a prediction's plot down to its legend, the three flexions and the time axis."""
    pixels = np.asarray(image)
    dark = pixels.max(axis=2) < 100
    spine = dark[:, dark.sum(axis=0).argmax()]
    panels = [run for run in true_runs(spine) if run.stop - run.start > 50]
    gap = (panels[2].start - panels[1].stop) // 2
    rows = [slice(0, panels[0].start - gap)]
    rows += [slice(panels[n].start - gap, panels[n].stop + gap) for n in FLEXIONS]
    rows += [slice(panels[-1].stop + gap, None)]
    return Image.fromarray(np.vstack([pixels[part] for part in rows]))


def keep(content, path):
    if path.suffix == ".svg":
        path.write_bytes(content)
        return
    image = Image.open(io.BytesIO(content)).convert("RGB")
    if path.name == "angles.png":
        image = flexions_only(image)
    image.thumbnail((WIDTH, image.height), Image.Resampling.LANCZOS)
    image.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)


if __name__ == "__main__":
    sys.path.append(str(HERE.parent / "tests"))
    from manual import PAGES, PICTURES, furnish, picture_made, run_page

    demo = Path(sys.argv[1]).resolve()
    if not demo.exists():
        oss.run_demo(demo)
    with TemporaryDirectory() as scratch, chdir(scratch):
        home = Path(scratch)
        shutil.copytree(demo, home / "demo")
        furnish(home)
        for page in PAGES:
            if page.name in (sys.argv[2:] or PICTURES):
                run_page(page)
                keep(picture_made(page, home), HERE / PICTURES[page.name][0])
