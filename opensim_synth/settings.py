"""The base of every group of settings, so that scripts and study files are checked alike."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, WrapSerializer, model_validator

from opensim_synth.errors import suggest


class Settings(BaseModel):
    """Immutable settings. Keys ignore case and stray spaces; an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        str_strip_whitespace=True,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        tidy = {str(key).strip().lower(): value for key, value in given.items()}
        if len(tidy) < len(given):
            raise ValueError("a key is given twice, in different letter case. Remove one.")
        unknown = [key for key in tidy if key not in cls.model_fields]
        if unknown:
            raise ValueError(" ".join(f"unknown key '{k}'. {suggest(k, cls.model_fields)}" for k in unknown))
        return tidy


def _switch(given: Any) -> Any:
    if given is None:
        raise ValueError(
            "is empty. Write true for its defaults, false to leave it out, or give its settings."
        )
    return {} if given is True else None if given is False else given


S = TypeVar("S", bound=Settings)
# An optional group of settings: `true` takes its defaults and `false` leaves it out.
Switch = Annotated[
    S | None,
    BeforeValidator(_switch),
    WrapSerializer(lambda value, dump: False if value is None else dump(value)),
]


def overlay(base: Any, changes: Settings) -> Any:
    """Return `base` with the settings that `changes` states itself."""
    return base.model_copy(update={name: getattr(changes, name) for name in changes.model_fields_set})
