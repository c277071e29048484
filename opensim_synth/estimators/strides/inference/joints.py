"""Which joints a network's sensors measure."""

import numpy as np

from opensim_synth.dataset.layout import SensorLayout
from opensim_synth.inertial.legs import leg_sensors, usual_names
from opensim_synth.signals.series import Array, Side


def measured_joints(layout: SensorLayout, side: Side) -> Array:
    """Flag the `JOINTS` of a leg that lie between two of its inputs. A name must tell its sensor's place."""
    worn = np.isin(leg_sensors(side), usual_names(list(dict.fromkeys(layout.needed(side)))))
    return worn[1:] & worn[:-1]
