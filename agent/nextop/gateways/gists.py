"""A digest of what an ERP last said of each order, kept in small pages that are stored apart."""

import json
from collections.abc import Iterator
from hashlib import blake2s

PAGE_SIZE = 100  # there are 256 pages
_KEY = "order gists "


class Gists:
    def __init__(self, stored: dict[str, str]) -> None:
        self._pages: dict[str, dict[str, str]] = {
            key: json.loads(page) for key, page in stored.items() if key.startswith(_KEY)
        }
        self._changed: set[str] = set()

    def has(self, subject: object, content: object) -> bool:
        name = _digest(subject)
        return self._pages.get(_KEY + name[:2], {}).get(name) == _digest(content)

    def note(self, subject: object, content: object) -> None:
        """A full page forgets what changed longest ago."""
        name = _digest(subject)
        page = self._pages.setdefault(key := _KEY + name[:2], {})
        page.pop(name, None)
        page[name] = _digest(content)
        if len(page) > PAGE_SIZE:
            del page[next(iter(page))]
        self._changed.add(key)

    def to_store(self) -> Iterator[tuple[str, str]]:
        """The pages that have changed since it was last asked, by key."""
        while self._changed:
            key = self._changed.pop()
            yield key, json.dumps(self._pages[key])


def _digest(value: object) -> str:
    return blake2s(ascii(value).encode(), digest_size=8).hexdigest()
