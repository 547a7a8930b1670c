"""The kinds of value that a scenario holds, and their limits."""

import unicodedata
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

# Far above real use: these turn a slipped digit into a message instead of a full memory.
MAX_PAYLOAD_BITS = 100_000
MAX_CHANNEL_USES = 10_000_000
MAX_ANTENNAS = 10_000
MAX_USERS = 100_000
MAX_ARRAY_ENTRIES = 1_000_000_000
MAX_FRAMES = 1_000_000_000
MAX_SWEEP_VALUES = 10_000
MAX_POINTS = 100_000
MAX_SCHEMES = 200
MAX_DECIBELS = 300


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, not {str(value).lower()}")
    return value


def _one_line(text: str) -> str:
    text = unicodedata.normalize("NFC", text).strip()
    if not text:
        raise ValueError("should not be empty")
    if any(unicodedata.category(character) in ("Cc", "Zl", "Zp") for character in text):
        raise ValueError("should be one line, without tabs or other control characters")
    return text


def tidy_decibels(value: float) -> float:
    """One spelling for one Eb/N0, however it was computed, as the store looks points up by it."""
    return round(value, 9) + 0.0


def whole_if_possible(value: float) -> float:
    return int(value) if value == int(value) else value


AS_IT_IS = PlainSerializer(lambda value: value)
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Number = Annotated[float, BeforeValidator(_not_a_flag)]
Text = Annotated[str, Field(max_length=300, coerce_numbers_to_str=True), AfterValidator(_one_line)]
Frames = Annotated[Whole, Field(ge=1, le=MAX_FRAMES)]
Users = Annotated[Whole, Field(ge=0, le=MAX_USERS)]
# A mean, where the number of users is random.
Load = Annotated[Number, Field(ge=0, le=MAX_USERS), AfterValidator(whole_if_possible), AS_IT_IS]
Decibels = Annotated[
    Number, Field(ge=-MAX_DECIBELS, le=MAX_DECIBELS), AfterValidator(tidy_decibels)
]


class Steps(Table):
    """`{start, stop, step}`, with stop included. Decimal arithmetic keeps 0.1 + 0.2 at 0.3."""

    start: Number
    stop: Number
    step: Number = 1

    @model_validator(mode="after")
    def _reaches_stop(self) -> Self:
        if self.step == 0:
            raise ValueError("step must not be zero")
        if (self.stop - self.start) / self.step < 0:
            raise ValueError("the sweep is empty, as step leads away from stop")
        if (self.stop - self.start) / self.step >= MAX_SWEEP_VALUES:
            raise ValueError(f"more than {MAX_SWEEP_VALUES:,} values; take a larger step")
        return self

    def values(self) -> list[float]:
        start, stop, step = (Decimal(str(x)) for x in (self.start, self.stop, self.step))
        last = int((stop - start) / step + Decimal("1e-9"))
        return [float(start + index * step) for index in range(last + 1)]


def as_list(value: Any) -> Any:
    """A lone value stands for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def two_ends(ends: Any) -> Any:
    if ends is not None and len(as_list(ends)) != 2:
        raise ValueError("should be two numbers, [lowest, highest]")
    return ends


def rising(ends: Any) -> Any:
    if ends and ends[0] >= ends[1]:
        raise ValueError("the first end must be below the second")
    return ends


def _sweep_values(value: Any) -> Any:
    if isinstance(value, dict):
        return Steps.model_validate(value).values()
    if isinstance(value, range) or hasattr(value, "tolist"):  # From Python.
        value = list(value) if isinstance(value, range) else value.tolist()
    values = as_list(value)
    if not values:
        raise ValueError("the sweep is empty; give at least one value")
    if len(values) > MAX_SWEEP_VALUES:
        raise ValueError(f"more than {MAX_SWEEP_VALUES:,} values")
    return values


SWEPT = BeforeValidator(_sweep_values)
ASCENDING = AfterValidator(lambda values: tuple(sorted(set(values))))


def one_or_swept(most: int) -> PlainValidator:
    """For a size of the link, which stays a plain number unless it is swept."""
    size: Any = Annotated[Whole, Field(ge=1, le=most)]
    one: TypeAdapter[int] = TypeAdapter(size)
    several: TypeAdapter[tuple[int, ...]] = TypeAdapter(
        Annotated[tuple[size, ...], SWEPT, ASCENDING]
    )

    def validate(value: Any) -> int | tuple[int, ...]:
        is_swept = isinstance(value, list | tuple | range | dict) or getattr(value, "ndim", 0) > 0
        return several.validate_python(value) if is_swept else one.validate_python(value)

    return PlainValidator(validate)
