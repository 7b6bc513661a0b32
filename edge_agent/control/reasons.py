"""Why a command is what it is. The reason travels with the number through the control law."""

from enum import StrEnum, auto

from edge_agent.texts.text import Text

EXPORT_LIMIT_KEY = "grid/export_limit"
"""In `Commands.reasons`. No device's name holds a slash."""


class Reason(StrEnum):
    """The values are public: the status and the flight records hold them."""

    FUSE_L1 = auto()
    FUSE_L2 = auto()
    FUSE_L3 = auto()
    IMPORT_LIMIT = auto()
    EXPORT_LIMIT = auto()
    OPERATOR_IMPORT = auto()
    OPERATOR_EXPORT = auto()
    DIMMING = auto()
    NO_METER = auto()
    UNREADABLE = auto()
    UNCONTROLLABLE = auto()
    DWELL = auto()
    OFFER_GAP = auto()
    PHASE_SWITCH = auto()
    NO_SWITCH = auto()
    OWN_RULES = auto()
    NO_DEMAND = auto()
    NO_CAR = auto()
    CAR_FULL = auto()
    CHARGED = auto()
    DEPARTURE = auto()
    URGENT = auto()
    WISH = auto()
    SUN = auto()
    SUN_DIP = auto()
    NO_SUN = auto()
    COMMITMENT = auto()
    COMMITMENT_AHEAD = auto()
    PLAN = auto()
    NO_PLAN = auto()
    PRICE = auto()
    SELF_CONSUMPTION = auto()
    BATTERY_SPENT = auto()
    BATTERY_FULL = auto()
    BATTERY_RESERVE = auto()
    PV_CUT = auto()
    NO_LIMIT = auto()


FUSES = (Reason.FUSE_L1, Reason.FUSE_L2, Reason.FUSE_L3)


class Explained(float):
    """`min` and `max` return one of their arguments, and so the reason of the bound that won.

    Of equal arguments the first wins. Arithmetic gives a plain number again.
    """

    __slots__ = ("reason",)
    reason: Reason


def because(value: float, cause: Reason | float) -> float:
    """The same number with this reason, or with that of the number which it comes from."""
    if not isinstance(cause, Reason | Explained):
        return float(value)
    explained = Explained(value)
    explained.reason = cause if isinstance(cause, Reason) else cause.reason
    return explained


def reason_of(value: float, otherwise: Reason) -> Reason:
    return value.reason if isinstance(value, Explained) else otherwise


def wording(code: str) -> str:
    """It follows the word "because". A newer release's record may hold an unknown code."""
    return Text(f"because.{code}") if code in tuple(Reason) else code
