from opensim_synth.evaluate.remarks import grouped, skip_sentences
from opensim_synth.evaluate.results import Omission


def test_remarks_that_differ_in_files_numbers_and_names_are_one_kind():
    remarks = [
        ("A", "walk", "3 short marker gaps are filled: RHEE, L_FCC."),
        ("A", "walk", "/my lab/A/walk one.c3d: its units are taken to be mm."),
        ("B", "run", "12 short marker gaps are filled: LTOE."),
        ("B", "run", "12 long marker gaps stay open: LTOE."),
        ("B", "run", r"C:\data\B\run.trc: its units are taken to be mm."),
        ("A", "", "Sensor 'pelvis' explains 0.31 of the variance."),
        ("B", "", "Sensor 'foot_l' explains -0.2 of the variance."),
    ]
    kinds = [[remarks.index(remark) for remark in group.remarks] for group in grouped(remarks)]
    assert kinds == [[0, 2], [1, 4], [3], [5, 6]]


def test_many_skipped_trials_make_one_sentence():
    omissions = [Omission(f"P{n}", "walk", f"It lasts only 0.0{n} s.") for n in range(1, 10)]
    assert skip_sentences([*omissions, Omission("P1", "", "a long marker gap", 3)]) == [
        "P1/walk is skipped: It lasts only 0.01 s. "
        "Likewise P2/walk, P3/walk, P4/walk, P5/walk, P6/walk, P7/walk and 2 more."
    ]
