"""From IMU files, through OpenSim's static optimisation, to a picture of muscle activations in one stride.

    python examples/muscle_activations.py RECORDING MODEL.osim MASS_KG HEIGHT_M OUT_FOLDER

RECORDING is a walk with sensors on both legs, and MODEL a generic model with muscles, such as gait2354.
"""

import sys
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import opensim
from matplotlib.figure import Figure

import opensim_synth as oss

recording, generic, mass_kg, height_m, out = sys.argv[1:]
out = Path(out).resolve()

# 1. Angles from the sensors, then the scaled model with its motion and loads.
prediction = oss.predict("general", recording)
on_model = oss.put_on_model(prediction, generic, mass_kg=float(mass_kg), height_m=float(height_m))
on_model.save(out / "walk.mot")
print(on_model.summary())

# 2. The middle one of the right strides that have loads throughout. OpenSim is quicker with it alone.
time, known = prediction.time, np.isfinite(on_model.forces.force[:, 0, 1])
strides = prediction.strides().query("side == 'r'")[["start_s", "end_s"]].to_numpy()
strides = [(start, end) for start, end in strides if known[(time >= start) & (time <= end)].all()]
if not strides:
    sys.exit("No right stride has loads throughout. The summary above says why.")
start, end = strides[len(strides) // 2]
motion, near = on_model.motion, (time > start - 0.15) & (time < end + 0.15)
oss.write_motion(out / "stride.mot", replace(motion, time=time[near], values=motion.values[near]))

# 3. Static optimisation. Weak reserves do what no muscle can, and strong ones carry the pelvis' residuals.
with chdir(out):
    model = opensim.Model("walk_model.osim")
    state = model.initSystem()
    for coordinate in [each for each in model.getCoordinateSet() if not each.isConstrained(state)]:
        on_ground = coordinate.getJoint().getParentFrame().findBaseFrame().getName() == "ground"
        reserve = opensim.CoordinateActuator(coordinate.getName())
        reserve.setName(f"{coordinate.getName()}_reserve")
        reserve.setOptimalForce(100 if on_ground else 2)
        reserve.setMinControl(-1e4)
        reserve.setMaxControl(1e4)
        model.addForce(reserve)
    model.finalizeConnections()
    model.printToXML("walk_with_reserves.osim")

    optimisation = opensim.StaticOptimization()
    optimisation.setStartTime(start)
    optimisation.setEndTime(end)
    optimisation.setStepInterval(max(round(motion.rate_hz / 30), 1))
    tool = opensim.AnalyzeTool()
    tool.setName("walk")
    tool.setModelFilename("walk_with_reserves.osim")
    tool.setCoordinatesFileName("stride.mot")
    tool.setExternalLoadsFileName("walk_forces.xml")
    tool.setInitialTime(start)
    tool.setFinalTime(end)
    tool.setResultsDir(".")
    tool.updAnalysisSet().cloneAndAppend(optimisation)
    tool.printToXML("walk_static_optimisation.xml")  # the tool runs only from a file
    opensim.AnalyzeTool("walk_static_optimisation.xml").run()
    activations = opensim.TimeSeriesTable("walk_StaticOptimization_activation.sto")

# 4. The right leg's twelve most active muscles.
percent = 100 * (np.array(activations.getIndependentColumn()) - start) / (end - start)
muscles = [muscle.getName() for muscle in model.getMuscles() if muscle.getName().endswith("_r")]
curves = {name: activations.getDependentColumn(name).to_numpy() for name in muscles}
figure = Figure(figsize=(10, 6), layout="constrained")
panels = figure.subplots(3, 4, sharex=True, sharey=True).flat
for panel, name in zip(panels, sorted(curves, key=lambda name: -curves[name].mean()), strict=False):
    panel.fill_between(percent, curves[name])
    panel.set(title=name, xlim=(0, 100), ylim=(0, 1))
figure.supxlabel("stride (%)")
figure.supylabel("activation")
figure.savefig(out / "activations.png")
print(f"Wrote {out / 'activations.png'}")
