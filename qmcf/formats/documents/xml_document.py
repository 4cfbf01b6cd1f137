"""XML, in which no entity is expanded or fetched."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element as Xml

from qmcf.base.errors import InputError
from qmcf.formats import limits


class _GrowingChunks(io.StringIO):
    """Expat scans an unfinished tag again for each chunk, so equal chunks would take quadratic time."""

    def read(self, size: int | None = -1, /) -> str:
        return super().read(2**16 + self.tell() // 32)


def xml_events(text: str, place: str) -> Iterator[tuple[str, Xml]]:
    """Each element at its "start", and again at its "end", when it is whole."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, iterparse

    depth = 0
    try:
        for event, xml in iterparse(_GrowingChunks(text.lstrip()), ("start", "end")):
            if (depth := depth + (1 if event == "start" else -1)) > limits.NESTING:
                raise limits.too_deep(place)
            yield event, xml
    except DefusedXmlException:
        raise InputError(
            f"{place} declares XML entities, which are never read. Remove its DOCTYPE."
        ) from None
    except (ParseError, UnicodeError) as error:
        raise InputError(f"{place}: not valid XML: {error}.") from None


def local_name(xml: Xml) -> str:
    """An element's tag without its namespace."""
    return xml.tag.rpartition("}")[2]
