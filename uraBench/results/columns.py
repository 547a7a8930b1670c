"""The columns of the tables. A run adds one for each axis, and for each record of a decoder."""

from collections.abc import Mapping, Sequence

from uraBench.condition import EBN0, LINK_SIZES, USERS, Value

Columns = Mapping[str, type]


def _floats(names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), float)


def limits(name: str, infix: str = "") -> tuple[str, str]:
    stem = name.removesuffix("_rate") + infix
    return f"{stem}_low", f"{stem}_high"


def _estimate(name: str) -> dict[str, type]:
    return dict.fromkeys((name, *limits(name)), float)


def _guarantees(*names: str) -> dict[str, type]:
    return {limit: float for name in names for limit in limits(name, WORST_CASE)}


WORST_CASE = "_worst_case"
POINTS: Columns = {
    "frames": int,
    **_floats("pupe pupe_low pupe_high false_alarm_rate decode_seconds"),
    **_floats("false_alarm_low false_alarm_high error error_low error_high rank"),
    "status": str,
    **dict.fromkeys(("sent", "missed", "listed", "false_alarms"), int),
    **_floats("pupe_sd pupe_worst false_alarm_sd false_alarm_worst energy_mean energy_peak"),
    "note": str,
    **_guarantees("pupe", "false_alarm_rate", "error"),
    "machine": str,
    "shipped": bool,
    "genie": bool,
}
_PAIR: Columns = {"better": str, "worse": str}
FRAMES: Columns = {
    "seed": int,
    "first_frame": int,
    **dict.fromkeys(("sent", "missed", "listed", "false_alarms"), str),
}
# A channel's option or a decoder's record of such a name gets a prefix.
RESERVED = frozenset(
    {*POINTS, *_PAIR, *FRAMES, *LINK_SIZES, USERS, EBN0}
    | {"scheme", "target", "difference", "distinct", "gain", "gain_db", "condition"}
    | {"real", "subcarriers", "known_users", "activity", "channel"}
)


def channel_column(option: str) -> str:
    return f"channel_{option}" if option in RESERVED else option


def gain_column(over: str) -> str:
    return "gain_db" if over == EBN0 else "gain"


def columns(
    axes: Mapping[str, Sequence[Value]], over: str, records: Sequence[str] = ()
) -> dict[str, Columns]:
    """For each table. `over` is the axis along which the required value is found."""
    point = {axis: _type(axis, values) for axis, values in axes.items()}
    curve = {axis: kind for axis, kind in point.items() if axis != over}
    gain = gain_column(over)
    return {
        "table": {"scheme": str, **point, **POINTS, **dict.fromkeys(records, float)},
        "required": {
            "scheme": str,
            **curve,
            "target": float,
            **_estimate(over),
            "status": str,
            **_guarantees(over),
            "decode_seconds": float,
            "machine": str,
            "shipped": bool,
            "genie": bool,
        },
        "pairs": {
            **point,
            **_PAIR,
            "frames": int,
            **_estimate("difference"),
            "distinct": bool,
            **_guarantees("difference"),
        },
        "gains": {**curve, **_PAIR, **_estimate(gain), "distinct": bool, **_guarantees(gain)},
        "frames": {"scheme": str, **point, **FRAMES},
    }


def _type(axis: str, values: Sequence[Value]) -> type:
    kinds = {type(value) for value in values}
    return float if axis == EBN0 or kinds == {int, float} else next(iter(kinds), int)
