"""Building HTML as a tree, in which a string is always text and never markup."""

import re
from collections.abc import Iterable, Sequence
from typing import Any
from xml.etree.ElementTree import Element, tostring

Content = Element | str
# Control characters, which a browser drops or shows as a box, and those that reverse the writing.
_UNSEEN = re.compile(r"[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def tag(name: str, /, *content: Content, **attributes: Any) -> Element:
    """An element. ``class_`` stands for ``class``, and ``text_anchor`` for ``text-anchor``."""
    spelled = {key.rstrip("_").replace("_", "-"): str(value) for key, value in attributes.items()}
    element = Element(name, spelled)
    for item in content:
        if isinstance(item, Element):
            element.append(item)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + _visible(item)
        else:
            element.text = (element.text or "") + _visible(item)
    return element


def isolated(name: object) -> Element:
    """A user's name, which cannot turn the writing around it right to left."""
    return tag("bdi", str(name), dir="ltr")


def listed(names: Iterable[object]) -> Element:
    """Names with commas between them, in order whichever way each is written."""
    # A left-to-right mark does what an element for each name would, in fewer bytes.
    return isolated(", ".join(n if n.isascii() else f"{n}\u200e" for n in map(str, names)))


def grid(headings: Sequence[str], rows: Iterable[Sequence[Content]], kind: str = "") -> Element:
    """A table without its empty columns. On a narrow screen it scrolls sideways."""
    rows = list(rows)
    kept = [i for i in range(len(headings)) if any(row[i] != "" for row in rows)]
    head = tag("thead", tag("tr", *(tag("th", headings[i]) for i in kept)))
    body = tag("tbody", *(tag("tr", *(tag("td", row[i]) for i in kept)) for row in rows))
    return tag("div", tag("table", head, body), class_=f"wide {kind}".strip(), tabindex=0)


def aside(text: str) -> Element:
    return tag("p", text, class_="aside")


def document(root: Element) -> str:
    """Pure ASCII, so that the page survives being written in any encoding."""
    return "<!DOCTYPE html>\n" + tostring(root, "us-ascii", "html").decode() + "\n"


def _visible(text: str) -> str:
    return _UNSEEN.sub(lambda found: ascii(found[0])[1:-1], text)
