"""Physically consistent synthetic gait by tracking random draws with a planar muscle model.

The cost is that of Dorschky et al. (2020): squared tracking errors over the recorded variance at each point,
squared excitations, and a small penalty on rates. Each solve starts from the solution of the person's mean
stride, and if that fails, from the draw itself. It counts if IPOPT converges and no scaled constraint is off
by more than 1e-4. With a cache, a larger ratio reuses the batches of a smaller one.

Departures from the paper:

- Moments are tracked and smoothed. The paper's oscillated twice as much, and harmed training.
- Duration is drawn and pelvis tilt tracked, since gyroscopes read the cadence and the segments' tilt.
- The skeleton has central differences. Backward Euler, which the muscles keep, lags and dissipates energy.
- Regularisation is ten times as strong. It calms the foot at landing, and costs almost no tracking.
- Muscle and contact laws are OpenSim's, so that the model file is the model that is solved.
"""
