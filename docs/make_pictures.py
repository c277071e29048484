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
from matplotlib.figure import Figure
from PIL import Image

import opensim_synth as oss

HERE = Path(__file__).resolve().parent
WIDTH, COLOURS = 1000, 64


def draw_copies(path, count=3):
    """Return a picture of some copies of one window in the README's training data."""
    with np.load(path) as stored:
        chosen = np.argsort(stored["source_times_s"][:, 0], kind="stable")[:count]
        shank = stored["imu"][chosen, :, 1]
        knee = stored["labels"][chosen, :, list(stored["variables"]).index("knee_flexion_r")]
        time = np.arange(knee.shape[1]) / stored["rate_hz"]
    curves = {
        "shank, acceleration y (m/s²)": shank[..., 1],
        "shank, angular velocity z (rad/s)": shank[..., 5],
        "label: knee flexion (°)": np.degrees(knee),
    }
    figure = Figure(figsize=(10, 2.6), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(1, 3), curves.items(), strict=True):
        axes.plot(time, values.T, linewidth=1)
        axes.set(title=title, xlabel="time (s)")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(content := io.BytesIO(), format="png", dpi=100)
    return content.getvalue()


def keep(content, path):
    if path.suffix == ".svg":
        path.write_bytes(content)
        return
    image = Image.open(io.BytesIO(content)).convert("RGB")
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
                if page.name == "README.md":
                    keep(draw_copies(home / "set.npz"), HERE / "copies.png")
