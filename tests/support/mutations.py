"""Seeded damage to JSON values and to bytes."""

import copy

ODD_VALUES = [
    *(None, True, False, 0, 1, -1, 2, 0.5, -0.0, 1e-320, 1e12, -1e12, 1e308, 2**53 + 1, 2**64),
    *(10**400, float("nan"), float("inf"), float("-inf")),
    *("", " ", "x", "saw", "off", "a/b", "#", "\x00", "\ud800", "\u2028", "é" * 300, "9" * 400),
    *("~nobody", "../..", "0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "0001-01-01"),
    *([], {}, [[]], [None], {"": None}, {"\ud800": 1}, ["a", "a"], [[1, 0]], {"a": {"b": -1}}),
]
_SIGNS = b'{}[]",:-+.0e\\\n\t #&*!|>%@\x00\xff\xc3'


def _places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


def mutated(value, random):
    """A copy with a member or two replaced, removed, repeated or renamed."""
    value = copy.deepcopy(value)
    for _ in range(random.choice([1, 1, 2])):
        if not (places := list(_places(value))):
            break
        (parent, key), (other, other_key) = random.choice(places), random.choice(places)
        roll = random.random()
        if roll < 0.65:
            parent[key] = copy.deepcopy(random.choice(ODD_VALUES))
        elif roll < 0.78:
            parent[key] = copy.deepcopy(other[other_key])
        elif roll < 0.9:
            del parent[key]
        elif isinstance(parent, list):
            parent.append(copy.deepcopy(parent[key]))
        else:
            parent[random.choice([each for each in ODD_VALUES if isinstance(each, str)])] = (
                parent.pop(key)
            )
    return value


def garbled(data, random):
    if random.random() < 0.1:
        return random.randbytes(random.randrange(40))
    start = random.randrange(len(data))
    noise = bytes(random.choices(_SIGNS, k=random.randrange(3))) * random.choice([1, 1, 1, 3000])
    return data[:start] + noise + data[start + random.choice([0, 1, 5, len(data)]) :]
