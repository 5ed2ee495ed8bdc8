"""The base of everything that people write by hand and pydantic checks."""

from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Schema(BaseModel):
    """Immutable, closed to unknown keys, and forgiving only where the meaning is certain."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[str(info.field_name)].annotation
        options = (annotation, *get_args(annotation))
        if isinstance(value, bool) and (int in options or float in options):
            raise ValueError("should be a number")
        if isinstance(value, str) and any(get_origin(option) is Literal for option in options):
            return value.strip().lower()
        if get_origin(annotation) in (list, tuple) and not isinstance(value, list | tuple):
            return [value]
        return value
