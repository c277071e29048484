"""Limits on input, well above real use. A file past one is refused before it costs time or memory."""

from pathlib import Path

from opensim_synth.errors import InputError
from opensim_synth.storage import PathLike

MIB = 2**20
MAX_RECORDING_BYTES = 8192 * MIB
MAX_XML_BYTES = 32 * MIB
MAX_SETTINGS_BYTES = 1 * MIB
MAX_LINE_CHARACTERS = 1 * MIB
MAX_HEADER_LINES = 2_000
MAX_COLUMNS = 10_000
MAX_PLATES = 64
MAX_VALUES = 600_000_000
MAX_NESTING = 64
MAX_XML_ELEMENTS = 500_000
MAX_YAML_VALUES = 100_000
MAX_RATE_HZ = 100_000.0
MIN_IMU_RATE_HZ = 4.0  # slower times are taken to be in another unit
MAX_SENSORS = 256
MAX_MAGNITUDE = 1e30


def check_file(path: PathLike, max_bytes: int) -> int:
    """Return the size of a readable file that is neither empty nor over `max_bytes`."""
    file = Path(path)
    try:
        if not file.is_file():
            cause = "is a folder or a device, not a file" if file.exists() else "there is no such file"
            raise InputError(f"{path}: {cause}. Check the path.")
        size = file.stat().st_size
        file.open("rb").close()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be opened ({error.strerror}). Close any program that has it open."
        ) from error
    if size == 0:
        raise InputError(f"{path}: is empty. Export or copy it again.")
    if size > max_bytes:
        raise InputError(
            f"{path}: is {size / MIB:,.1f} MiB, and the limit for such a file is {max_bytes // MIB:,} MiB. "
            "Check that it is the right file, or split it."
        )
    return size


def check_rate(path: PathLike, rate_hz: float) -> None:
    """Refuse a sampling rate that is not positive, or that is past the limit."""
    if not 1 / MAX_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{path}: has a sampling rate of {rate_hz:g} Hz; it must be above 0 and within the limit of "
            f"{MAX_RATE_HZ:,.0f} Hz. Check the file's rate and the unit of its times."
        )


def check_sensors(path: PathLike, count: int) -> None:
    """Refuse more sensors than the limit."""
    if count > MAX_SENSORS:
        raise InputError(
            f"{path}: the recording has more than the limit of {MAX_SENSORS} sensors. Give the files of one "
            "trial, or export fewer sensors."
        )


def check_length(path: PathLike, line_characters: float, columns: int) -> None:
    """Refuse a table of too many numbers before they are read. Lines are counted only in a large one."""
    if Path(path).stat().st_size / line_characters * columns > MAX_VALUES:
        lines = -MAX_HEADER_LINES
        with Path(path).open("rb") as file:
            while block := file.read(16 * MIB):
                check_values(path, (lines := lines + block.count(b"\n")) * columns)


def check_values(path: PathLike, count: int) -> None:
    """Refuse to hold more numbers than the limit."""
    if count > MAX_VALUES:
        raise InputError(f"{path}: needs more than the limit of {MAX_VALUES:,} numbers. Split the recording.")
