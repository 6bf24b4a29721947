"""Find items by the beginnings of words in their SKU, description and group.

Words are cut here rather than in PostgreSQL, whose idea of a letter depends on the server's locale.
"""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import TSQUERY

from app.storage.tables import items

_WORD = re.compile(r"[^\W\d_]{1,40}|\d{1,40}")
_ACCENTS = re.compile("[\u0300-\u036f]")
_MOST_STORED = 60
_MOST_SOUGHT = 10


def _words(text: str) -> list[str]:
    return _WORD.findall(_ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold())


def words_of(sku: str, document: Mapping[str, Any]) -> str:
    """For `items.words`. SAP pads numbers with zeros that nobody types, so they are stored both ways."""
    words = _words(f"{sku} {document.get('group', '')} {document.get('description', '')}")[:_MOST_STORED]
    return " ".join({*words, *(word.lstrip("0") for word in words)})


def matching(text: str) -> sa.ColumnElement[bool]:
    if words := _words(text)[:_MOST_SOUGHT]:
        return items.c.words.bool_op("@@")(sa.cast(" & ".join(f"{word}:*" for word in words), TSQUERY))
    return items.c.sku == text
