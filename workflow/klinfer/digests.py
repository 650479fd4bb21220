"""The short names under which solves, designs and versions of a model are stored."""

import hashlib
import json


def short_digest(value: object) -> str:
    """Return a digest of anything that JSON can hold. Stored solves are found by it."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
