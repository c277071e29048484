"""Whole IMU files against marker-cut strides: `python benchmarks/run.py check_predict RESULTS [IMU_FOLDER]`.

RESULTS is the output folder of a study with a fixed hold-out. Each saved estimator is given every test
subject's whole `<subject>/<trial>_imu.csv`. Both errors are taken at the file's own samples within the
marker-cut strides, per stride, and then averaged. An estimator passes if no angle of either leg is more
than 0.5° worse from the whole file, and 95 % of those samples have an estimate.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from opensim_synth.dataset.variables import ANGLES
from opensim_synth.estimators.loading import load_estimator
from opensim_synth.estimators.strides.estimator import Estimator
from opensim_synth.evaluate.results import Run
from opensim_synth.evaluate.store import load_results
from opensim_synth.prediction.predict import predict
from opensim_synth.signals.filtering import sample_rows

MOST_LOSS_DEG, LEAST_COVERED = 0.5, 0.95


def stride_rows(estimator: Estimator, tested: Run, folder: Path) -> pd.DataFrame:
    angles = [output for output in estimator.outputs if output in ANGLES]
    truths, cuts = (s.split(s.with_variables(angles).labels) for s in (tested.reference, tested.predicted))
    rows = []
    for (subject, trial), strides in tested.reference.table.groupby(["subject", "trial"]):
        whole = predict(estimator, folder / subject / f"{trial}_imu.csv")
        for index, side, start_s, frames in strides[["side", "start_s", "frames"]].itertuples():
            places = (whole.time - start_s) * tested.reference.rate_hz
            inside = (places >= 0) & (places <= frames - 1)
            known = inside & whole.estimated(side)
            truth = sample_rows(truths[index], places[known])
            estimates = {
                "marker_cut": sample_rows(cuts[index], places[known]),
                "whole_file": np.column_stack([whole[f"{angle}_{side}"][known] for angle in angles]),
            }
            errors = {
                name: np.degrees(np.sqrt((pd.DataFrame(values - truth, columns=angles) ** 2).mean()))
                for name, values in estimates.items()
            }
            rows.append(pd.DataFrame(errors).assign(side=side, covered=known.sum() / inside.sum()))
    return pd.concat(rows).rename_axis("angle")


def run(data: Path, results: str, imu_folder: str | None = None) -> dict:
    folder = Path(imu_folder or data / "geneva-walking")
    runs = [r for r in load_results(results).runs if (r.ratio, r.training_subjects, r.sensors) == (None,) * 3]
    if len({tested.fold for tested in runs}) > 1:
        sys.exit("With several folds the saved estimators have seen everybody. Run the study with --test.")
    found = {}
    for tested in runs:
        saved = Path(results, "estimators", f"{tested.network}-{tested.training_set}")
        if saved.is_dir() and tested.seed == runs[0].seed and not tested.pseudo_calibrated:
            table = stride_rows(load_estimator(saved), tested, folder).groupby(["side", "angle"]).mean()
            table["loss"] = table["whole_file"] - table["marker_cut"]
            print(f"\n{saved.name}, RMSE in degrees, on {', '.join(tested.reference.subjects)}")
            print(table.round(3).to_string())
            loss, covered = table["loss"].max(), table["covered"].min()
            found[saved.name] = {
                "marker_cut_deg": table["marker_cut"].mean(),
                "whole_file_deg": table["whole_file"].mean(),
                "largest_loss_deg": loss,
                "least_covered": covered,
                "passed": bool(loss <= MOST_LOSS_DEG and covered >= LEAST_COVERED),
            }
    return found
