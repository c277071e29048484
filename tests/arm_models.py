"""Models with arms, generated motions for them, and BVH files written from a model's poses."""

import runpy
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import opensim_synth as oss
from opensim_synth.osim.runtime import load_model, opensim, save_model
from opensim_synth.skeleton.kinematics import body_poses

BUILDER = runpy.run_path(str(Path(__file__).parents[1] / "models" / "build_lower_limb.py"))
BUILDER["RANGES_DEG"] |= {
    "arm_flex": (-60, 170),
    "arm_add": (-120, 40),
    "arm_rot": (-90, 90),
    "elbow_flex": (0, 140),
}


def add_arm(model, torso, side, upper, lower):
    """Hang an upper arm and a forearm on a body, with the usual names of coordinates."""
    sign = 1 if side == "r" else -1
    humerus, forearm = (
        BUILDER["add_body"](model, name, BUILDER["hanging"]([BUILDER[segment]], 0))
        for name, segment in ((upper, "UPPER_ARM"), (lower, "FOREARM"))
    )
    shoulder = [f"arm_{name}_{side}" for name in ("flex", "add", "rot")]
    BUILDER["add_joint"](
        model, f"shoulder_{side}", torso, humerus, (0, 0.38, sign * 0.19), shoulder, (1, sign, sign)
    )
    BUILDER["add_joint"](model, f"elbow_{side}", humerus, forearm, (0, -0.28, 0), [f"elbow_flex_{side}"])


def save_arm(folder):
    """Write `arm.osim`: a right arm that is fixed to the ground."""
    model = opensim.Model()
    add_arm(model, model.getGround(), "r", "r_humerus", "r_ulna_radius_hand")
    save_model(model, folder / "arm.osim")
    return folder / "arm.osim"


def save_full_body(folder):
    """Write the shipped model with two arms."""
    model = load_model(oss.model_file())
    for side in "rl":
        add_arm(model, model.getBodySet().get("torso"), side, f"humerus_{side}", f"ulna_{side}")
    save_model(model, folder / "full_body.osim")
    return folder / "full_body.osim"


def swaying(skeleton, seconds, *, rate_hz=100, share=0.3):
    """Return a motion in which each free angle swings about the middle of its range, by a share of that."""
    time, count = np.arange(round(seconds * rate_hz) + 1) / rate_hz, len(skeleton.coordinates)
    waves = np.sin(np.outer(time, 3 + np.arange(count) % 4) + np.arange(count))
    ranges = np.clip(skeleton.ranges, -1.5, 2.5)
    q = np.where(
        skeleton.rotational,
        ranges.mean(axis=1) + share * np.ptp(ranges, axis=1) / 2 * waves,
        skeleton.defaults + 0.1 * waves,
    )
    names = np.compress(skeleton.free, skeleton.coordinates).tolist()
    return oss.Motion(
        time, names, q[:, skeleton.free], tuple(np.compress(skeleton.free, skeleton.rotational).tolist())
    )


def save_reach(model, name="reach.mot", seconds=6.0):
    """Write a motion beside a model, which takes its joints to the ends of their ranges."""
    oss.write_motion(model.parent / name, swaying(oss.export_skeleton(model), seconds, share=1.0))
    return model.parent / name


# For each joint of a BVH file: its parent, its body in the model, and the end of its bone if it is the last.
JOINTS = {"Hips": (None, "pelvis", None), "Spine": ("Hips", "torso", None)}
for word, side in (("Right", "r"), ("Left", "l")):
    JOINTS |= {
        f"{word}UpLeg": ("Hips", f"femur_{side}", None),
        f"{word}Leg": (f"{word}UpLeg", f"tibia_{side}", None),
        f"{word}Foot": (f"{word}Leg", f"calcn_{side}", (0.15, -0.07, 0)),
        f"{word}Arm": ("Spine", f"humerus_{side}", None),
        f"{word}ForeArm": (f"{word}Arm", f"ulna_{side}", (0, -0.27, 0)),
    }
Y_UP = Rotation.from_euler("y", -90, degrees=True).as_matrix()  # facing along z


def write_bvh(path, skeleton, motion, *, world=Y_UP, per_metre=100.0, order="ZXY", own_axes=False):
    """Write a full body's motion, with a T-pose at rest, or else with each joint in `own_axes` at random."""
    t_pose = np.where(np.char.startswith(skeleton.coordinates, "arm_add"), -np.pi / 2, 0)
    turns, origins = body_poses(skeleton, motion.values)
    at_rest, standing = body_poses(skeleton, t_pose)
    body = {name: skeleton.bodies.index(each[1]) for name, each in JOINTS.items()}
    local = dict(zip(JOINTS, Rotation.random(len(JOINTS), rng=0).as_matrix(), strict=True))
    local = {name: local[name] if own_axes else world @ at_rest[body[name]] for name in JOINTS}
    posed = {name: world @ turns[:, body[name]] @ local[name].T for name in JOINTS}
    lines, columns = ["HIERARCHY"], [per_metre * origins[:, body["Hips"]] @ world.T]

    def offset(name, vector):
        return "OFFSET " + " ".join(f"{value:.6f}" for value in per_metre * local[name] @ vector)

    def describe(name):
        parent, _, end = JOINTS[name]
        channels = " ".join(f"{axis}rotation" for axis in order)
        if parent:
            arm = (standing[body[name]] - standing[body[parent]]) @ at_rest[body[parent]]
            lines.extend([f"JOINT {name}", "{", offset(parent, arm), f"CHANNELS 3 {channels}"])
        else:
            lines.extend(
                [f"ROOT {name}", "{", "OFFSET 0 0 0", f"CHANNELS 6 Xposition Yposition Zposition {channels}"]
            )
        turn = posed[parent].mT @ posed[name] if parent else posed[name]
        columns.append(Rotation.from_matrix(turn).as_euler(order, degrees=True))
        for child in (child for child in JOINTS if JOINTS[child][0] == name):
            describe(child)
        lines.extend([*(["End Site", "{", offset(name, end), "}"] if end else []), "}"])

    describe("Hips")
    lines += ["MOTION", f"Frames: {len(motion.time)}", f"Frame Time: {1 / motion.rate_hz:.6f}"]
    lines += [" ".join(f"{value:.5f}" for value in row) for row in np.hstack(columns)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
