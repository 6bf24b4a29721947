"""Numbers as people and spreadsheets write them."""

import math
import re
from typing import Literal

Decimal = Literal["point", "comma"]

# ISO 4217, without the codes that are also units or words, such as KGS, CUP and ALL.
_CODES = (
    "AED|AOA|ARS|AUD|BDT|BGN|BHD|BOB|BRL|CAD|CHF|CLP|CNY|COP|CRC|CZK|DKK|DOP|DZD|EGP|ETB|EUR|GBP|GHS|GTQ|"
    "HKD|HNL|HUF|IDR|ILS|INR|IQD|ISK|JOD|JPY|KES|KRW|KWD|KZT|LKR|MAD|MUR|MXN|MYR|MZN|NGN|NIO|NOK|NPR|NZD|"
    "OMR|PAB|PEN|PHP|PKR|PLN|PYG|QAR|RON|RSD|RUB|SAR|SEK|SGD|THB|TND|TRY|TWD|TZS|UAH|UGX|USD|UYU|VES|VND|"
    "XAF|XOF|ZAR|ZMW"
)
CURRENCY_CODES = frozenset(_CODES.split("|"))
_CURRENCY = rf"(?:[$€£¥₹₽₩₺₱₦]|(?:US|[CAR])\$|{_CODES}|kr\.?|zł|Rs\.?|Rp)"
_DECORATED = re.compile(
    rf"([-+]?) ?{_CURRENCY}? ?([-+]?)([\d.,' ]*\d[.,]?)(e[-+]?\d{{1,3}})?(-?) ?(?:{_CURRENCY}|(%))?",
    re.IGNORECASE | re.ASCII,
)
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_PLAIN |= {0xFF00 + code: chr(0x20 + code) for code in range(1, 0x5F)}  # Full-width forms
# Groups of three, or India's groups of two before the last three.
_GROUPED = re.compile(r"\d*|[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _parts(text: str) -> re.Match[str] | None:
    text = text.translate(_PLAIN).strip()
    return (
        _DECORATED.fullmatch(f"-{text[1:-1]}" if text[:1] + text[-1:] == "()" else text)
        if len(text) < 60
        else None
    )


def decimal_shown(text: str) -> Decimal | Literal["either"] | None:
    """The decimal mark that this number proves. `either` for one like 1,250; None if it says nothing."""
    parts = _parts(text)
    digits = parts[3].strip() if parts else ""
    marks = [character for character in digits if character in ".,"]
    if not parts or not marks:
        return None
    if _AMBIGUOUS.fullmatch(digits) and not parts[4]:
        return "either"
    # A mark that repeats groups thousands, so the decimal mark is the other one.
    return "point" if (marks[-1] == ".") == (marks.count(marks[-1]) == 1) else "comma"


def read_number(text: str, decimal: Decimal) -> tuple[float, bool]:
    """The value, and whether it had a percent sign. Raises ValueError."""
    parts = _parts(text)
    if parts and len(signs := parts[1] + parts[2] + parts[5]) <= 1:
        whole, _, fraction = parts[3].strip().partition("." if decimal == "point" else ",")
        if _GROUPED.fullmatch(whole) and (not fraction or fraction.isdigit()):
            value = float(f"{signs}{re.sub(r'[^0-9]', '', whole) or 0}.{fraction or 0}{parts[4] or ''}")
            if math.isfinite(value):
                return value, bool(parts[6])
    raise ValueError(f"Must be a number such as {'1250.5' if decimal == 'point' else '1250,5'}")
