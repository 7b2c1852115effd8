"""Signs rules and forecasts: HMAC-SHA256 over the topic, a line feed, and the unsigned payload.

The signature is added as the object's last member. Signing bytes rather than values leaves nothing
to agree on about JSON, and covers the evidence too. The topic ties a message to its site.
"""

import hmac
import re

from nextop.errors import MessageError

_LAST_MEMBER = re.compile(rb',\s?"signature":\s?"([0-9a-fA-F]{64})"}\s*\Z')
_TAIL_BYTES = 200


def sign(payload: bytes, topic: str, key: bytes) -> bytes:
    """`payload` is a JSON object with at least one member."""
    return b'%s,"signature":"%s"}' % (payload[:-1], _signature(payload, topic, key))


def verified(payload: bytes, topic: str, key: bytes) -> bytes:
    """The payload as it was signed. Raises `MessageError` if it was not, with this key."""
    found = _LAST_MEMBER.search(payload, max(len(payload) - _TAIL_BYTES, 0))
    if found is None:
        raise MessageError("signature: missing; at this site it must be the message's last field")
    signed = payload[: found.start()] + b"}"
    if not hmac.compare_digest(found[1].lower(), _signature(signed, topic, key)):
        raise MessageError(
            "signature: wrong; it was altered, or signed for another site or with another key"
        )
    return signed


def _signature(payload: bytes, topic: str, key: bytes) -> bytes:
    return hmac.digest(key, topic.encode() + b"\n" + payload, "sha256").hex().encode()
