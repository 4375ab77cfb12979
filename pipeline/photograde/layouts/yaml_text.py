"""YAML that nobody vouches for: read as plain data, and changed where it stands."""

import json
from contextlib import suppress
from typing import Any

import yaml

MOST_BYTES = 2**20
_MOST_VALUES = 200_000
_MOST_DEPTH = 50


def load(text: str) -> dict[Any, Any]:
    """Its top mapping. A ValueError says why it cannot be read."""
    if len(text) > MOST_BYTES:
        raise ValueError("it is over 1 MB")
    try:
        # An alias is one more reference here. Merging keys, or printing, would expand it.
        waiting, count = [(yaml.compose(text, yaml.SafeLoader), 0)], 0
        while waiting:
            node, depth = waiting.pop()
            inner = node.value if isinstance(node, yaml.CollectionNode) else []
            if (count := count + len(inner)) > _MOST_VALUES or depth > _MOST_DEPTH:
                raise ValueError("its aliases or nesting make it too large")
            for each in inner:
                waiting += [(n, depth + 1) for n in (each if isinstance(each, tuple) else [each])]
        values = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, LookupError, AttributeError) as error:
        raise ValueError(" ".join(str(error).split())) from None
    return values if isinstance(values, dict) else {}


def edited(text: str, changes: dict[str, Any]) -> str:
    """With new values for some top keys, where None removes one. Comments stay if they can."""
    wanted = {k: v for k, v in (load(text) | changes).items() if changes.get(k, k) is not None}
    for key, value in reversed(yaml.compose(text, yaml.SafeLoader).value):
        if key.value in changes:
            start, new = key.start_mark.index, changes[key.value]
            end = start + len(text[start : value.end_mark.index].rstrip())
            entry = "" if new is None else f"{key.value}: {json.dumps(new, ensure_ascii=False)}"
            text = text[:start] + entry + text[end:]
    # Anchors and braces can make such an edit wrong.
    with suppress(ValueError):
        if load(text) == wanted:
            return text
    return str(yaml.safe_dump(wanted, sort_keys=False, allow_unicode=True))
