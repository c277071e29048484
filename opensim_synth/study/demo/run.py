"""The demo: a whole study on generated data."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from opensim_synth.errors import InputError
from opensim_synth.parallel.cache import lock_folder
from opensim_synth.storage import PathLike, write_text
from opensim_synth.study.commands import run_study

log = logging.getLogger(__name__)

STUDY = """\
# The demo's study. Its data is generated, and proves nothing about real sensors.
name: Demo on generated data
data:
  folder: generated_data
  markers: "{subject}/{trial}.trc"
  imus: "{subject}/{trial}_imu.csv"
  generated: true
split:
  test: [generated_5, generated_6]
synthesis:
  ratio: 10
  fresh: false
networks: [mixer]
training:
  steps: 400
"""


def run_demo(out: PathLike, *, jobs: int | None = None) -> pd.DataFrame:
    """Generate marker and IMU files of six walkers in `out`, run a study on them and return its metrics.

    The data is generated, so the result shows that the toolkit works and proves nothing about real sensors.
    """
    from opensim_synth.study.demo.generated_cohort import generate_cohort

    study = Path(out, "demo_study.yaml")
    with lock_folder(out) as folder:
        if study.exists() and study.read_bytes() != STUDY.encode():
            raise InputError(
                f"{study}: has been edited. Run it with `opensim-synth run`, or choose another folder."
            )
        log.info("The demo's data is generated. It proves nothing about real sensors.")
        generate_cohort(folder / "generated_data", np.random.default_rng(0))
        write_text(study, STUDY)
    return run_study(study, out, jobs=jobs)
