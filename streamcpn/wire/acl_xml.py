"""FIPA ACL in XML (SC00071), as JADE's codec and PADE write it too."""

from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from streamcpn.wire.raw import DecodeError

MESSAGE_TAGS = ("fipa-message", "aclmessage")
NO_ENTITIES = "the XML declares entities, which are never resolved"


def tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2].lower()


def parse_acl_xml(data: bytes) -> dict[str, Any]:
    """Gives the same names as the string form."""
    try:
        root = fromstring(data.strip())
    except DefusedXmlException:
        raise DecodeError(NO_ENTITIES) from None
    except (ParseError, ValueError, LookupError) as error:
        raise DecodeError(f"not XML: {xml_fault(error)}") from None
    if tag_of(root) not in MESSAGE_TAGS:
        raise DecodeError("not FIPA ACL: the XML's root is not fipa-message")
    message: dict[str, Any] = {name.lower(): text for name, text in root.attrib.items()}
    for child in root:
        name = tag_of(child)
        if name == "sender":
            message[name] = next(iter(_agents(child)), None)
        elif name in ("receiver", "receivers", "reply-to"):
            name = name.removesuffix("s")
            message[name] = [*_as_list(message.get(name)), *_agents(child)]
        elif name == "user-defined":
            message[(child.get("href") or child.get("name") or name).lower()] = _text(child)
        else:
            message[name] = child.get("time") or _text(child) or child.get("href")
    act = message.pop("act", None) or message.get("performative")
    return message | {"performative": act.lower() if isinstance(act, str) else None}


def xml_fault(error: Exception) -> str:
    """Expat's words, without the name that it quotes for an undefined entity."""
    if not isinstance(error, ParseError):
        return "its declared encoding is not supported"
    return "undefined entity" if "entity" in str(error) else str(error).partition(":")[0]


def _as_list(value: Any) -> list[str]:
    return value if isinstance(value, list) else []


def _text(element: Element) -> str:
    return "".join(element.itertext()).strip()


def _agents(element: Element) -> list[str]:
    for child in element:
        if tag_of(child) == "name":
            return [child.get("id") or child.get("refid") or _text(child)]
    if len(element):
        return [name for child in element for name in _agents(child)]
    return list(filter(None, [_text(element)]))
