"""An XMP packet whose rating and keywords can be changed, while all else in it stays."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from xml.dom.minidom import Attr, Document, Element
from xml.parsers.expat import ExpatError

from defusedxml.minidom import parseString

_NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "xmpDM": "http://ns.adobe.com/xmp/1.0/DynamicMedia/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "lr": "http://ns.adobe.com/lightroom/1.0/",
    "digiKam": "http://www.digikam.org/ns/1.0/",
    "photograde": "urn:photograde:xmp:1/",
}
_RDF = _NAMESPACES["rdf"]
EMPTY = f"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
 <rdf:RDF xmlns:rdf="{_RDF}">
  <rdf:Description rdf:about="">
  </rdf:Description>
 </rdf:RDF>
</x:xmpmeta>""".encode()
# Captions, places and faces. Not edits, which the pixels of an exported photo hold already.
_DESCRIPTIVE = re.compile(r"w3\.org|purl\.org|iptc|lightroom|digikam|regions|(xap|photoshop)/1.0/$")
_SEAL = re.compile(rb"(?<=>photograde-sha256:)[0-9a-f]*")
# minidom writes these bare, and a parser then reads spaces. XML forbids their stand-ins.
_STAND_INS = str.maketrans("\t\n\r", "\1\2\3")
_REFERENCES = str.maketrans({"\1": "&#x9;", "\2": "&#xA;", "\3": "&#xD;", "\r": "&#xD;"})


class XmpPacket:
    def __init__(self, data: bytes) -> None:
        """Raises `ValueError`."""
        try:
            self._document: Document = parseString(data, forbid_dtd=True)
            roots = self._document.getElementsByTagNameNS(_RDF, "RDF")
        except (ExpatError, LookupError, RecursionError) as error:
            raise ValueError(error) from None
        if not roots:
            raise ValueError("it holds no XMP")
        # Those that lie deeper describe something else, such as an ingredient.
        self._subjects = [each for root in roots for each in _children(root)]
        if not self._subjects:
            self._subjects = [self._append(roots[0], "rdf:Description")]
            self._subjects[0].setAttribute("rdf:about", "")

    def text(self, name: str) -> str | None:
        return next(map(_text, self._find(name)), None)

    def items(self, name: str) -> list[str]:
        return [text for found in self._find(name) for text in map(_text, _items(found)) if text]

    def set_text(self, name: str, text: str | None) -> None:
        found = list(self._find(name))
        if text is not None:
            node = found.pop(0) if found else self._append(self._subjects[0], name)
            if isinstance(node, Attr):
                node.value = text
            else:
                node.childNodes[:] = [self._document.createTextNode(text)]
        _remove(found)

    def set_items(self, name: str, texts: Sequence[str]) -> None:
        """Items that stay are not touched."""
        found = list(self._find(name))
        lists = [each for node in found for each in _children(node)]
        _remove([each for node in lists for each in _children(node) if _text(each) not in texts])
        _remove([node for node in found if not _children(node)])
        there = self.items(name)
        for text in (each for each in dict.fromkeys(texts) if each not in there):
            lists = lists or [self._append(self._append(self._subjects[0], name), "rdf:Bag")]
            self._append(lists[0], "rdf:li").appendChild(self._document.createTextNode(text))

    def keep_only_description(self) -> None:
        _remove([e for e in self._properties() if not _DESCRIPTIVE.search(e.namespaceURI or "")])

    def sealed(self) -> bytes:
        """With a digest of itself, which shows whether anyone has changed it since."""
        self.set_text("photograde:Digest", None)
        self.set_text("photograde:Digest", "photograde-sha256:")
        for element in self._document.getElementsByTagName("*"):
            for attribute in element.attributes.values():
                attribute.value = attribute.value.translate(_STAND_INS)
        parts = ['<?xml version="1.0" encoding="UTF-8"?>'] if self._document.version else []
        parts += [node.toxml() for node in self._document.childNodes]
        return _seal("\n".join([*parts, ""]).translate(_REFERENCES).encode())

    def _properties(self) -> Iterator[Attr | Element]:
        for subject in self._subjects:
            yield from (each for each in subject.attributes.values() if isinstance(each, Attr))
            yield from _children(subject)

    def _find(self, name: str) -> Iterator[Attr | Element]:
        prefix, local = name.split(":")
        wanted = _NAMESPACES[prefix], local
        return (
            each for each in self._properties() if (each.namespaceURI, each.localName) == wanted
        )

    def _append(self, parent: Element, name: str) -> Element:
        prefix = name.partition(":")[0]
        element = self._document.createElementNS(_NAMESPACES[prefix], name)
        # On the element itself, since the packet may give the prefix another meaning.
        if (parent.prefix, parent.namespaceURI) != (prefix, element.namespaceURI):
            element.setAttribute(f"xmlns:{prefix}", _NAMESPACES[prefix])
        if not (last := parent.lastChild) or not (last.nodeValue or "").isspace():
            parent.appendChild(self._document.createTextNode("\n  "))
        parent.appendChild(element)
        return element


def is_sealed(data: bytes) -> bool:
    return bool(_SEAL.search(data)) and _seal(data) == data


def _seal(data: bytes) -> bytes:
    return _SEAL.sub(hashlib.sha256(_SEAL.sub(b"", data)).hexdigest().encode(), data)


def _children(node: Attr | Element) -> list[Element]:
    return [each for each in node.childNodes if isinstance(each, Element)]


def _items(node: Attr | Element) -> list[Attr | Element]:
    """A lone keyword may stand with no list around it."""
    return [item for each in _children(node) for item in _children(each)] or [node]


def _text(node: Attr | Element) -> str:
    if isinstance(node, Attr):
        return node.value.strip()
    texts = (each for each in node.childNodes if each.nodeType != each.COMMENT_NODE)
    return "".join(_text(e) if isinstance(e, Element) else e.nodeValue or "" for e in texts).strip()


def _remove(nodes: Iterable[Attr | Element]) -> None:
    for node in nodes:
        if isinstance(node, Attr) and node.ownerElement:
            node.ownerElement.removeAttributeNode(node)
        elif isinstance(node, Element) and node.parentNode:
            node.parentNode.removeChild(node)
