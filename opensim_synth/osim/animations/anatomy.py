"""The anatomical axes of a file's segments: x forward, y up and z right in a person who stands with hanging
arms.

A file's rest pose may have splayed legs, or arms held out. So each limb's long axis runs to its next joint,
and an elbow's axis is the one that it bends about. Pelvis, trunk, knee axes and feet take their zero from the
rest pose, unless that is no standing person at all, as where every bone lies along one axis.
"""

import numpy as np

from opensim_synth.errors import InputError
from opensim_synth.formats.mocap.animation import ARM, LEG, Animation
from opensim_synth.osim.animations.names import ancestors
from opensim_synth.signals.rotations import rotations_of, turn, unit
from opensim_synth.signals.series import SIDES, Array

AXES = {
    sign + name: factor * np.eye(3)[i]
    for sign, factor in (("", 1), ("-", -1))
    for i, name in enumerate("xyz")
}
_UPRIGHT = np.cos(np.radians(40))
_LEAST_UPRIGHT_SHARE = 0.05
_LEAST_BEND = np.sin(np.radians(20))
_BALL_BELOW_SOLE_RAD = np.radians(25)  # as seen from the ankle
# The pair of segments between which a trunk segment's z axis runs.
_PAIRS = {"pelvis": "thigh", "torso": "upper_arm"}


def frame_of(up: Array, right: Array) -> Array:
    """Return the axes (..., 3, 3) whose y is `up`, and whose z is as near to `right` as that allows."""
    forward = unit(np.cross(up, right))
    return np.stack([forward, unit(up), np.cross(forward, unit(up))], axis=-1)


class Anatomy:
    """An animation with its recognised `joints`. `standing` holds the rest pose's axes, if it has any."""

    def __init__(self, animation: Animation, joints: dict[str, int]) -> None:
        self.animation, self.joints = animation, joints
        self.trunk = next((t for t, part in _PAIRS.items() if {f"{part}_r", f"{part}_l"} <= {*joints}), "")
        if not self.trunk:
            raise InputError(
                "neither both legs nor both arms are recognised among its joints "
                f"{', '.join(filter(None, animation.names[:40]))}. Say which is which with the option joints "
                "(--joints on the command line), as in thigh_r=NAME shank_r=NAME foot_r=NAME."
            )
        self.standing = self._standing()

    def orientations(self) -> dict[str, Array]:
        """Return the axes (frames, 3, 3) of each segment that has them, in the file's world."""
        found = {name: self._world(name) @ self._trunk_axes(name) for name in _PAIRS if name in self.joints}
        for side in SIDES:
            if f"thigh_{side}" in self.joints:
                found |= self._leg(*(f"{part}_{side}" for part in LEG))
            if f"upper_arm_{side}" in self.joints:
                found |= self._arm(*(f"{part}_{side}" for part in ARM))
        return found

    def up_axis(self, trunk: Array) -> str:
        """Return the world's axis along which the person is upright, given the `trunk` (frames, 3, 3)."""
        shares = {name: np.mean(trunk[:, :, 1] @ axis > _UPRIGHT) for name, axis in AXES.items()}
        if self.standing is None:
            name, least = max(shares, key=lambda name: shares[name]), 0.5
        else:
            name, least = _nearest_axis(self.standing[:, 1]), _LEAST_UPRIGHT_SHARE
        if shares[name] < least:
            raise InputError(
                f"it is not clear which axis is up, since the person is hardly ever upright along {name}. "
                "Set the option up_axis (--up-axis on the command line)."
            )
        return name

    def centre(self) -> Array:
        """Return the point (frames, 3) midway between the hips, or else the shoulders."""
        return np.mean([self.animation.positions[:, j] for j in self._pair(self.trunk)], axis=0)

    def _pair(self, trunk: str) -> list[int]:
        return [self.joints[f"{_PAIRS[trunk]}_{side}"] for side in SIDES]

    def _world(self, segment: str) -> Array:
        return self.animation.rotations[:, self.joints[segment]]

    def _seen_from(self, segment: str, vectors: Array) -> Array:
        """Return the mean direction of the world's vectors (frames, 3) in a segment's own axes."""
        return unit(turn(self._world(segment).mT, vectors).sum(axis=0))

    def _bone(self, segment: str, towards: str = "") -> Array:
        """Return the direction, in a segment's own axes, of its next joint on the way to another segment."""
        animation, start = self.animation, self.joints[segment]
        below = [j for j in range(len(animation.names)) if start in ancestors(animation, j)]
        if (end := self.joints.get(towards)) in below:
            below = [j for j in below if j in (end, *ancestors(animation, end))]
        vectors = animation.rest[below] - animation.rest[start]
        lengths = np.linalg.norm(vectors, axis=1)
        if not lengths.any():
            raise InputError(
                f"the bone of '{animation.names[start]}' has no length, so it cannot be the {segment}. "
                "Export the file with its end sites, or correct the option joints."
            )
        return unit(vectors[np.argmax(lengths > 0.1 * min(lengths.max(), self._width()))])

    def _width(self) -> float:
        return float(np.linalg.norm(np.subtract(*self.animation.positions[0, self._pair(self.trunk)])))

    def _standing(self) -> Array | None:
        rest, joints = self.animation.rest, self.joints
        legs = [
            -self._bone(f"{a}_{s}", f"{b}_{s}")
            for s in SIDES
            for a, b in (LEG[:2], LEG[1:])
            if f"{a}_{s}" in joints
        ]
        right, left = rest[self._pair(self.trunk)]
        top = (right + left) / 2 if self.trunk == "torso" else rest[joints.get("torso", 0)]
        spine = [unit(top - rest[joints.get("pelvis", 0)])] if "torso" in joints else []
        ups = [each for each in legs + spine if each.any()]
        up = AXES[_nearest_axis(np.sum(ups, axis=0))]
        if not ups or np.min(ups @ up) < _UPRIGHT or abs(unit(right - left) @ up) > 1 - _UPRIGHT:
            return None
        axes = frame_of(up, right - left)
        feet = [joints[f"foot_{side}"] for side in SIDES if f"foot_{side}" in joints]
        toes = [unit(rest[j] - rest[p]) for j, p in enumerate(self.animation.parents) if p in feet]
        if toes and np.mean(toes @ axes[:, 0]) < -0.3:
            raise InputError(
                "its feet point backwards, so it is mirrored or its sides are misnamed. Export it with "
                "right-handed axes, or exchange the sides with the option joints."
            )
        return axes

    def _trunk_axes(self, name: str) -> Array:
        if self.standing is not None:
            return self.standing
        positions = self.animation.positions
        pair = self._pair(
            name if f"{_PAIRS[name]}_r" in self.joints and f"{_PAIRS[name]}_l" in self.joints else self.trunk
        )
        right = self._seen_from(name, positions[:, pair[0]] - positions[:, pair[1]])
        below = max(self.animation.parents[self.joints[name]], 0)
        if name == "torso":
            return frame_of(
                self._seen_from(name, positions[:, self.joints[name]] - positions[:, below]), right
            )
        if "torso" not in self.joints:
            raise InputError(
                "its rest pose is no standing person, and it has no trunk to tell up by. Name the torso."
            )
        return frame_of(self._bone(name, "torso"), right)

    def _hinge(self, upper: str, lower: str, end: str) -> tuple[Array, Array, Array]:
        """Return both bones' directions (frames, 3), and their cross product, which bent frames dominate."""
        first, second = (
            self._world(upper) @ self._bone(upper, lower),
            self._world(lower) @ self._bone(lower, end),
        )
        across = np.cross(first, second)
        return first, second, across * np.linalg.norm(across, axis=1, keepdims=True)

    def _axis(self, segment: str, across: Array) -> Array | None:
        """Return a hinge's axis in a segment's own axes, if it is ever bent enough to show one."""
        return (
            self._seen_from(segment, across)
            if np.linalg.norm(across, axis=1).max() > _LEAST_BEND**2
            else None
        )

    def _leg(self, thigh: str, shank: str, foot: str) -> dict[str, Array]:
        across, axes = -self._hinge(thigh, shank, foot)[2], {}
        for segment, below in ((thigh, shank), (shank, foot), (foot, "")):
            if segment not in self.joints:
                continue
            right = self._axis(segment, across) if self.standing is None else self.standing[:, 2]
            if right is None:
                raise InputError(
                    "its rest pose is no standing person, and its knees never bend, so the legs' axes cannot "
                    "be found. Export it with a T-pose as its rest pose."
                )
            if below:
                axes[segment] = frame_of(-self._bone(segment, below), right)
            elif self.standing is None:
                forward = rotations_of(_BALL_BELOW_SOLE_RAD * right) @ self._bone(foot)
                axes[foot] = frame_of(np.cross(right, forward), right)
            else:  # level from heel to toe, and splayed with the shank
                axes[foot] = frame_of(np.cross(axes[shank][:, 2], self.standing[:, 0]), axes[shank][:, 2])
        return {segment: self._world(segment) @ own for segment, own in axes.items()}

    def _arm(self, upper: str, forearm: str, hand: str) -> dict[str, Array]:
        first, second, across = self._hinge(upper, forearm, hand)
        right = self._axis(upper, across)
        if right is None:
            if self.standing is None:
                return {}
            right = np.cross(self._bone(upper, forearm), self.standing[:, 0])
        hinge = self._world(upper) @ right
        # Whichever joint holds the forearm's twist in the file, in a model it comes below the elbow.
        found = {upper: frame_of(-first, hinge), forearm: frame_of(-second, hinge)}
        if (
            hand in self.joints and self.standing is not None
        ):  # thumbs point forwards at rest, outwards in a model
            thumb = self.standing[:, 0] * (1 if hand.endswith("_r") else -1)
            found[hand] = self._world(hand) @ frame_of(-self._bone(forearm, hand), thumb)
        return found


def _nearest_axis(direction: Array) -> str:
    return max(AXES, key=lambda name: AXES[name] @ direction)
