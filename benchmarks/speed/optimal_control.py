"""Our solver against MocoTrack, on one core each, on the same model and tracking problem.

Both follow the half cycle of walking in OpenSim's 2-D gait example with `models/planar.osim`: the same
angles, forces, weights, bounds, speed, symmetry, first guess and tolerances, on 50 points (for Moco, 25
Hermite-Simpson intervals). Moco's weights cannot vary in time, so none do here, and moments are not tracked.
Its regularisation has fewer terms than ours, and its solver has MocoTrack's defaults otherwise.
Our time includes building the problem, with no warm start.

Moco is stopped at a cap on CPU time. If it has not converged by then, the ratio is a lower bound.
"""

import runpy
import time
from pathlib import Path
from typing import Any

import numpy as np

from opensim_synth.formats.mocap.forces import read_forces, write_forces
from opensim_synth.formats.mocap.motion import read_motion
from opensim_synth.parallel.workers import Failure, Workers
from opensim_synth.resources import model_file
from opensim_synth.signals.series import GRAVITY, SIDES, Array, GroundForces
from opensim_synth.synthesis.optimal_control.model import COORDINATES, MAX_EXCITATION, MUSCLES
from opensim_synth.synthesis.optimal_control.problem import FORCE, POSE, Solution, Tracking
from opensim_synth.synthesis.optimal_control.settings import OptimalControl

MAX_ERROR = "our own largest constraint violation; `joint_angles_apart_rms_deg` compares with Moco"
SETTINGS = OptimalControl(regularisation_weight=1e-5, moment_tracking=0, moment_smoothing=0)  # the paper's
MASS_KG, HEIGHT_M = 62.0, 1.7
ANGLE_SD_RAD, FORCE_SD_BW = 0.05, 0.1
CAP_S, CAP_TIMES_OURS = 300.0, 25


def tracking_problem(data: Path) -> Tracking:
    """Read the example's half cycle, with the hips' angles measured from an upright trunk."""
    folder = data / "opensim" / "moco_2d_gait"
    motion, ground = (
        read_motion(folder / "referenceCoordinates.sto"),
        read_forces(folder / "referenceGRF.sto"),
    )
    legs = [
        np.column_stack(
            [
                np.zeros(len(motion.time)),
                motion[f"hip_flexion_{side}"] + motion["pelvis_tilt"],
                -motion[f"knee_angle_{side}"],
                motion[f"ankle_angle_{side}"],
                ground.force[:, ground.names.index(side), :2] / (MASS_KG * GRAVITY),
                np.zeros((len(motion.time), 3)),
            ]
        )
        for side in SIDES
    ]
    half_s = float(motion.time[-1])
    nodes = np.linspace(0, half_s, SETTINGS.nodes, endpoint=False)
    curves = np.vstack([np.transpose([np.interp(nodes, motion.time, c) for c in leg.T]) for leg in legs])
    sd = np.tile(np.repeat([ANGLE_SD_RAD, FORCE_SD_BW, np.inf], [4, 2, 3]), (len(curves), 1))
    return Tracking(MASS_KG, HEIGHT_M, float(np.ptp(motion["pelvis_tx"])) / half_s, 2 * half_s, curves, sd)


def solve_ours(tracking: Tracking) -> tuple[float, Solution, Array]:
    """Return CPU seconds, the solution and the first guess."""
    from opensim_synth.synthesis.optimal_control.collocation import first_guess, solve

    started = time.process_time()
    solution = solve(tracking, SETTINGS)
    return time.process_time() - started, solution, first_guess(tracking)


def half_cycle(tracking: Tracking) -> tuple[Array, Array]:
    """Return the times of a half cycle, both ends included, and the targets as (times, legs, curves)."""
    nodes = len(tracking.curves) // 2
    legs = [np.roll(tracking.curves, shift, axis=0)[: nodes + 1] for shift in (0, nodes)]
    return np.linspace(0, tracking.duration_s / 2, nodes + 1), np.stack(legs, axis=1)


def moco_study(opensim: Any, tracking: Tracking, guess: Array) -> Any:
    """Set the problem up for Moco, writing its input files into the working directory."""
    from opensim_synth.formats.common.sto import write_sto

    model = runpy.run_path(str(model_file("build_planar.py")))["build"](tracking.mass_kg, tracking.height_m)
    model.initSystem()
    paths = [model.getCoordinateSet().get(name).getAbsolutePathString() for name in COORDINATES]
    times, targets = half_cycle(tracking)
    weight_n, distance_m = tracking.mass_kg * GRAVITY, tracking.speed_m_s * times[-1]

    angles = np.hstack([targets[:, 0, POSE], targets[:, 1, POSE][:, 1:]])
    tracked = [f"{path}/value" for path in (paths[0], *paths[3:])]
    write_sto("angles.sto", times, tracked, angles, title="angles", in_degrees=False)
    force = np.pad(targets[..., FORCE] * weight_n, ((0, 0), (0, 0), (0, 1)))
    loads = write_forces("forces.mot", GroundForces(times, SIDES, force, 0 * force, 0 * force))

    # Our cost is a mean over time; its tracking term is a mean over ten curves, with the tilt once a leg.
    per_curve = 1 / (10 * times[-1])
    processor = opensim.ModelProcessor(model)
    processor.append(opensim.ModOpUseImplicitTendonComplianceDynamicsDGF())
    track = opensim.MocoTrack()
    track.setModel(processor)
    track.setStatesReference(opensim.TableProcessor("angles.sto"))
    track.set_states_global_tracking_weight(per_curve / ANGLE_SD_RAD**2)
    weights = opensim.MocoWeightSet()
    weights.cloneAndAppend(opensim.MocoWeight(tracked[0], 2))
    track.set_states_weight_set(weights)
    track.set_control_effort_weight(SETTINGS.effort_weight / (2 * len(MUSCLES) * times[-1]))
    study = track.initialize()

    problem = study.updProblem()
    contact = opensim.MocoContactTrackingGoal("contact", per_curve / (FORCE_SD_BW**2 * weight_n))
    contact.setExternalLoadsFile(loads.name)
    external = opensim.ExternalLoads(loads.name, True)
    for index, side in enumerate(SIDES):
        spheres = opensim.StdVectorString()
        for sphere in ("heel", "ball", "toe"):
            spheres.append(f"/forceset/contact_{sphere}_{side}")
        contact.addContactGroup(spheres, external.get(index).getName())
    problem.addGoal(contact)

    symmetry = opensim.MocoPeriodicityGoal("symmetry")
    names = model.getStateVariableNames()
    for name in map(names.get, range(names.getSize())):
        if name != f"{paths[1]}/value":
            other = name.replace("_r/", "_l/") if "_r/" in name else name.replace("_l/", "_r/")
            symmetry.addStatePair(opensim.MocoPeriodicityGoalPair(name, other))
    problem.addGoal(symmetry)
    problem.setStateInfo(f"{paths[1]}/value", [-1, 2], [0], [distance_m])
    problem.setStateInfoPattern(".*/activation", [0, MAX_EXCITATION])
    problem.setControlInfoPattern("/forceset/.*", [0, MAX_EXCITATION])

    solver = opensim.MocoCasADiSolver.safeDownCast(study.updSolver())
    solver.resetProblem(problem)
    solver.set_num_mesh_intervals(SETTINGS.nodes // 2)
    solver.set_parallel(0)
    solver.set_verbosity(0)
    solver.set_optim_convergence_tolerance(1e-3)
    solver.set_optim_constraint_tolerance(1e-3)
    solver.set_minimize_implicit_auxiliary_derivatives(True)
    solver.set_implicit_auxiliary_derivatives_weight(SETTINGS.regularisation_weight / (66 * times[-1]))

    start = solver.createGuess()
    q = guess[:, : len(COORDINATES)]
    q = np.vstack([q, q[0, [0, 1, 2, 6, 7, 8, 3, 4, 5]]])
    q[:, 1] += tracking.speed_m_s * times
    for path, values in zip(paths, q.T, strict=True):
        start.setState(f"{path}/value", values)
        start.setState(f"{path}/speed", np.gradient(values, times))
    relaxed = np.full(len(times), guess[0, -1])
    for muscle in start.getControlNames():
        start.setControl(muscle, relaxed)
        start.setState(f"{muscle}/activation", relaxed)
        start.setState(f"{muscle}/normalized_tendon_force", relaxed)
    solver.setGuess(start)
    return study


def solve_moco(job: tuple[Tracking, Array, float]) -> tuple[float, str, int, Array]:
    """Return CPU seconds, IPOPT's status, iterations, and the coordinates at the nodes."""
    from opensim_synth.osim.runtime import opensim, scratch_folder

    tracking, guess, cap_s = job
    with scratch_folder():
        Path("ipopt.opt").write_text(f"max_cpu_time {cap_s}\n")
        study = moco_study(opensim, tracking, guess)
        started = time.process_time()
        solution = study.solve()
        seconds = time.process_time() - started
    solution.unseal()
    paths = {name.split("/")[-2]: name for name in solution.getStateNames() if name.endswith("/value")}
    q = np.transpose([np.array(solution.getStateMat(paths[name])) for name in COORDINATES])
    return seconds, solution.getStatus(), solution.getNumIterations(), q[:-1]


def in_worker(function: Any, item: Any) -> Any:
    """Call a function in a new single-threaded process."""
    with Workers(1) as workers:
        (answer,) = workers.map(function, [item], function.__name__, fresh=True)
    if isinstance(answer, Failure):
        raise RuntimeError(f"{answer.message}\n{answer.details}")
    return answer


def run(data: Path) -> dict:
    """Solve once with each."""
    tracking = tracking_problem(data)
    ours_s, solution, guess = in_worker(solve_ours, tracking)
    if solution.failure:
        raise RuntimeError(solution.failure)
    cap_s = max(CAP_S, CAP_TIMES_OURS * ours_s)
    peer_s, status, iterations, q = in_worker(solve_moco, (tracking, guess, cap_s))
    apart = (q - solution.coordinates[: len(q)])[:, 3:]
    return {
        "ours_s": ours_s,
        "peer_s": peer_s,
        "max_error": solution.violation,
        "ratio_is_lower_bound": status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"),
        "peer_status": status,
        "peer_cap_s": cap_s,
        "ours_iterations": solution.iterations,
        "peer_iterations": iterations,
        "joint_angles_apart_rms_deg": float(np.degrees(np.sqrt(np.mean(apart**2)))),
    }
