"""The activities, with the few further distinctions that the phases of gait need."""

from enum import IntEnum


class Activity(IntEnum):
    """What a person does in a frame."""

    OTHER = 0
    WALKING = 1
    RUNNING = 2
    STAIRS_UP = 3
    STAIRS_DOWN = 4
    STANDING = 5
    SITTING = 6
    LYING = 7
    CYCLING = 8
    EXERCISE = 9
    NOT_WORN = 10
    BACKWARDS = 11
    SIDEWAYS = 12
    UNSEEN = 13
    """A gap, or sensors that cannot be used."""
    AT_REST = 14
    """Standing or sitting, which only what comes before and after can tell."""

    @property
    def label(self) -> str:
        """The name as it is written in files."""
        return "walking" if self in ASKEW else "other" if self >= Activity.UNSEEN else self.name.lower()


STAIRS = (Activity.STAIRS_UP, Activity.STAIRS_DOWN)
ASKEW = (Activity.BACKWARDS, Activity.SIDEWAYS)
GAIT = (Activity.WALKING, Activity.RUNNING, *STAIRS, *ASKEW)
