"""The files that a study leaves in its output folder."""

from pathlib import Path

import pandas as pd

from opensim_synth.evaluate.metrics import AGREEMENT_COLUMNS, signal_agreement
from opensim_synth.evaluate.report import make_report
from opensim_synth.evaluate.results import Results
from opensim_synth.evaluate.scores import fusion_table, metrics_table, score_runs, sweeps_table
from opensim_synth.evaluate.store import save_results
from opensim_synth.formats.common.tables import write_table
from opensim_synth.storage import PathLike, atomic_path, write_text


def write_results(results: Results, folder: PathLike) -> Path:
    """Write a study's result files, each whole or not at all, and return the path of the report.

    They are metrics.csv, fusion_alone.csv, simulation.csv, sweeps.csv if anything was swept, report.html, its
    tables and figures in report_files/, and in report_data/ what `load_results` reads. The report comes last,
    and an earlier one goes first, so a report never stands beside the tables of another run.
    """
    out = Path(folder)
    scored = score_runs(results.runs)
    agreement = pd.DataFrame(columns=AGREEMENT_COLUMNS)
    if results.measured is not None and results.simulated is not None:
        agreement = signal_agreement(results.measured, results.simulated)
    report = out / "report.html"
    for stale in (report, out / "sweeps.csv"):
        stale.unlink(missing_ok=True)
    save_results(results, out)
    write_table(out / "metrics.csv", metrics_table(scored))
    write_table(out / "fusion_alone.csv", fusion_table(scored))
    write_table(out / "simulation.csv", agreement)
    if scored["swept"].any():
        write_table(out / "sweeps.csv", sweeps_table(scored))
    with atomic_path(out / "report_files") as files:
        files.mkdir()
        html = make_report(results, scored, agreement, files)
    write_text(report, html)
    return report
