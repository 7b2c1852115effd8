"""The instruction set: a constant, the functions of the rule language, then its terminals."""

from enum import IntEnum, auto


class Code(IntEnum):
    CONSTANT = 0
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    MIN = auto()
    MAX = auto()
    NEG = auto()
    SQRT = auto()
    EXP = auto()

    PT = auto()
    NPT = auto()
    NOR = auto()
    WKR = auto()
    TWK = auto()
    IT = auto()
    OWT = auto()
    TIS = auto()
    DD = auto()
    SL = auto()
    W = auto()
    SETUP = auto()
    NIQ = auto()
    WIQ = auto()
    NINQ = auto()
    WINQ = auto()
    MWR = auto()
    NMWR = auto()
    CWKR = auto()
    XWKR = auto()
    ROUTEQ = auto()
