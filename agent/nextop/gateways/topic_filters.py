"""Matches and compares MQTT topic filters."""

from collections.abc import Iterable


def covers(wide: str, narrow: str) -> bool:
    """Whether `wide` matches the topic `narrow`, or all that the filter `narrow` matches."""
    if wide == narrow:
        return True
    levels, others = wide.split("/"), narrow.split("/")
    for index, level in enumerate(levels):
        if level == "#":
            return True
        if index == len(others) or others[index] == "#" or level not in ("+", others[index]):
            return False
    return len(levels) == len(others)


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both."""
    short, long = sorted((one.split("/"), other.split("/")), key=len)
    for pair in zip(short, long, strict=False):
        if "#" in pair:
            return True
        if "+" not in pair and pair[0] != pair[1]:
            return False
    return long[len(short) :] in ([], ["#"])


def widest(filters: Iterable[str]) -> list[str]:
    """Without those that another covers, as a broker may deliver once for each."""
    unique = list(dict.fromkeys(filters))
    wild = [each for each in unique if has_wildcard(each)]
    return [each for each in unique if not any(w != each and covers(w, each) for w in wild)]


def has_wildcard(topic: str) -> bool:
    return "+" in topic or "#" in topic


def is_well_formed(topic: str) -> bool:
    *upper, last = topic.split("/")
    levels = upper if last == "#" else [*upper, last]
    return all(level == "+" or not has_wildcard(level) for level in levels)
