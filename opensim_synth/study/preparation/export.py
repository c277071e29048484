"""Prepared subjects as ordinary files, with a page to check them by."""

import json
import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from opensim_synth.dataset.cutting import simulate_trial
from opensim_synth.dataset.preprocessing import Preprocessing
from opensim_synth.dataset.recordings import Subject
from opensim_synth.dataset.store import load_strides
from opensim_synth.errors import InputError
from opensim_synth.evaluate.remarks import DOUBTS, NOTES
from opensim_synth.formats.common.tables import write_table
from opensim_synth.parallel.cache import key
from opensim_synth.parallel.cached_pool import CachedPool
from opensim_synth.parallel.facts import read_facts, write_facts
from opensim_synth.storage import atomic_path, write_text
from opensim_synth.study.files.patterns import PREPARED_PAGE
from opensim_synth.study.preparation.prepared import Prepared
from opensim_synth.study.preparation.stage_files import MODEL, SUBJECT, TRIAL, load_value
from opensim_synth.study.preparation.trial_files import write_trial

_TABLE, _WRITTEN = "prepared.csv", ".prepared_files.json"
_FIGURES = {
    "trials": "Each whole trial, with its marker errors. A break is a stretch without a trustworthy pose.",
    "strides": "A line for each stride, or for 40 of many. Moments and forces are drawn where known.",
    "signals": "The magnitudes of the signals in one trial, which no sensor's mounting affects.",
}
_GUIDE = (
    "In trials/, _ik.mot holds a trial's filtered coordinates for the person's model in models/, and "
    "_imu_simulated.csv what that model's sensors would read. _imu_measured.csv is on the same clock. Where "
    "plates bore a foot cleanly, _moments.sto holds N·m with the model's signs, and _grf.mot the forces. "
    "What is not known is NaN, but 0 in _grf.mot. Trials from markers are turned to face along x."
)


def export_prepared(
    prepared: Prepared,
    pool: CachedPool,
    out: Path,
    *,
    preprocessing: Preprocessing,
    inputs: set[Path],
    title: str,
    notes: Sequence[str],
) -> pd.DataFrame:
    """Fill `out`, replacing none of the `inputs`, and return a row for each trial, kept or skipped."""
    work = [
        (key(entry.name), (entry, prepared.solved[name], preprocessing))
        for name, entry in prepared.folders.items()
    ]
    written = dict(zip(prepared.folders, pool.require("files", _write, work, "Writing files"), strict=True))
    rows = [row for entry in written.values() for row in read_facts(entry)["trials"]]
    skipped = [each for each in prepared.omissions if each.strides is None]
    rows += [{"subject": each.subject, "trial": each.trial, "skipped": each.reason} for each in skipped]
    table = pd.DataFrame(rows).astype({"strides": "Int64"}).sort_values("subject", kind="stable")
    files = {f"models/{name}.osim": entry / MODEL for name, entry in prepared.folders.items()}
    for name, entry in written.items():
        files |= {f"trials/{name}/{path.name}": path for path in sorted((entry / "files").iterdir())}
    for target in (out / name for name in (*files, _TABLE)):
        if target.resolve() in inputs:
            raise InputError(f"{target}: is an input, where a result would go. Choose another --out.")
    # The page goes first and comes back last, so it never stands beside other files than its own.
    (out / PREPARED_PAGE).unlink(missing_ok=True)
    _remove_stale(out, set(files), inputs)
    for name, source in files.items():
        with atomic_path(out / name) as scratch:
            shutil.copyfile(source, scratch)
    write_table(out / _TABLE, table)
    write_text(out / PREPARED_PAGE, _page(prepared, written, table, title, notes))
    return table.reset_index(drop=True)


def _remove_stale(out: Path, current: set[str], inputs: set[Path]) -> None:
    """Remove what an earlier call wrote for trials that are now gone, and record what this one writes."""
    earlier = set()
    with suppress(FileNotFoundError, ValueError):
        earlier = set(json.loads((out / _WRITTEN).read_bytes()))
    for path in [*out.glob("trials/**/*"), *out.glob("models/**/*")]:
        if path.relative_to(out).as_posix() in earlier - current and path.resolve() not in inputs:
            path.unlink()
    write_text(out / _WRITTEN, json.dumps(sorted(current)))


def _write(work: tuple[Path, dict[str, Path], Preprocessing], folder: Path) -> None:
    """Write one subject's files and figures."""
    from opensim_synth.evaluate import recording_figures as figures
    from opensim_synth.evaluate.drawing import drawing_style

    entry, solved, preprocessing = work
    subject: Subject = load_value(entry / SUBJECT)
    strides = load_strides(entry / "simulated.h5")
    weighed = read_facts(entry)["weighed"]  # or else the generic model's mass stands in
    counts = Counter(strides.table["trial"])
    rows, remarks = [], []
    for trial in subject.trials:
        plates = load_value(solved[trial.name] / TRIAL)[2] if weighed else None
        moments = write_trial(folder / "files", subject, trial, plates, preprocessing)
        row: dict[str, Any] = {
            "subject": subject.name,
            "trial": trial.name,
            "skipped": "",
            "mass_kg": subject.mass_kg if weighed else None,
            "height_m": subject.height_m,
            "duration_s": round(float(np.ptp(trial.time)), 6),
            "share_with_all_angles": float(np.isfinite(trial.q).all(axis=1).mean()),
            "share_with_moments": moments,
            "strides": counts[trial.name],
        }
        fit = read_facts(solved[trial.name])["marker_errors"]
        if fit:
            rms_mm, max_mm = 1000 * fit["rms_m"], 1000 * fit["max_m"]
            row |= {"marker_rms_mm": rms_mm, "marker_max_mm": max_mm, "worst_marker": fit["worst"]}
        remarks.append(f"   ({rms_mm:.0f} mm RMS, {max_mm:.0f} at most)" if fit else "")
        rows.append(row)
    shown = max(subject.trials, key=lambda trial: (trial.measured is not None, counts[trial.name] > 0))
    with drawing_style():
        drawn = {"trials": figures.trials_figure(subject, remarks)}
        if len(strides) and preprocessing.segmentation != "window":
            drawn["strides"] = figures.strides_figure(strides, kinetics=weighed)
        drawn["signals"] = figures.signals_figure(
            subject, shown, simulate_trial(subject, shown, preprocessing)
        )
        for name, figure in drawn.items():
            figures.save_png(figure, folder / f"{name}.png")
    write_facts(folder, trials=rows, shown=shown.name)


def _page(
    prepared: Prepared, written: dict[str, Path], table: pd.DataFrame, title: str, notes: Sequence[str]
) -> str:
    from opensim_synth.evaluate.page import Page

    kept = table[table["skipped"] == ""].drop(columns="skipped")
    with TemporaryDirectory() as scratch:
        page = Page(Path(scratch))
        page.section("Summary")
        trials = (table["trial"] != "").sum()
        page.text(f"Prepared: {len(kept)} of {trials} trials, from {len(written)} subject(s).", "headline")
        for sentence in prepared.warnings():
            page.text(sentence, "caveat")
        for sentence in (*notes, _GUIDE):
            page.text(sentence)
        for name, rows in prepared.tables.items():
            if name not in (NOTES, DOUBTS):
                page.table(name, pd.DataFrame(rows), folded=len(rows) > 20)
        page.table("Every trial", kept, folded=len(kept) > 20)
        skipped = table.loc[table["skipped"] != "", ["subject", "trial", "skipped"]]
        page.remarks("Skipped recordings", skipped.itertuples(index=False, name=None))
        for name in (DOUBTS, NOTES):
            page.remarks(name, prepared.remarks(name))
        for name, entry in written.items():
            page.section(name)
            for kind, caption in _FIGURES.items():
                if (path := entry / f"{kind}.png").exists():
                    of = f" in {read_facts(entry)['shown']}" if kind == "signals" else ""
                    page.picture(f"{name}: {kind}{of}", path, caption, folded=kind == "signals")
        return page.html(title)
