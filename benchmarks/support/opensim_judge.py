"""OpenSim's own inverse dynamics on the files that `put_on_model` writes, with nothing of ours between."""

import re

import numpy as np

from opensim_synth.formats.common.sto import read_sto
from opensim_synth.osim.runtime import opensim, silence

GENERIC = {
    "gait2354": "opensim/gait2354/gait2354_simbody.osim",
    "Rajagopal": "opensim/opensense/Rajagopal_2015.osim",
}


def judged(setups, motion, cutoff_hz=None):
    """Return the generalised forces, shaped like the motion's values, and NaN where no setup covers them."""
    values = np.full(motion.values.shape, np.nan)
    for setup in setups:
        tool = opensim.InverseDynamicsTool(str(setup))
        if cutoff_hz:
            tool.setLowpassCutoffFrequency(cutoff_hz)
        with silence():
            assert tool.run()
        table = read_sto(setup.with_suffix(".sto"))
        rows = (motion.time > table.time[0] - 1e-6) & (motion.time < table.time[-1] + 1e-6)
        for name, column in zip(table.names, table.values.T, strict=True):
            index = motion.names.index(re.sub("_(moment|force)$", "", name))
            values[rows, index] = np.interp(motion.time[rows], table.time, column)
    return values
