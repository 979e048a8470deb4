"""The names that people give to columns."""

import functools
import re

import numpy as np
import pyarrow as pa

from .arrays import matches

_WORDS = {
    "row": "row|user|customer|cust|client|member|reviewer|rater|visitor|account|person|profile|reader|student|"
    "respondent|source|src|uid|u|i|buyer|shopper|purchaser|consumer|household|subscriber|"
    "kunden?|cliente|klant|utilisateur|usuario|benutzer",
    "column": "col|column|item|movie|film|product|book|isbn|asin|song|track|artist|album|joke|anime|business|game|"
    "article|recipe|place|sku|question|target|dst|iid|mid|pid|j|prod|upc|ean|gtin|barcode|stockcode|"
    "artikel|produkt|produit|producto|produto|prodotto|art[ií]culo",
    "value": "(book|user|movie|item|star|review|my)?(rating|score)s?|value|val|stars?|"
    "overall|rate|grade|weight|count|plays",
    "time": "(unix|review|rating|event|unixreview|order|orderpurchase|invoice|purchase|transaction|sales?)?"
    "(time|timestamp|date|datetime)(ms|s|utc)?|ts|epoch|(created|updated|rated|ordered|purchased)(at|on)?|"
    "(bestell|rechnungs|kauf)?datum|fecha",
}
ROLES = tuple(_WORDS)
_ENDINGS = ("id|idx|index|key|no|nr|num|number|nummer|code|sku", "", "email", "name|title|description")
_QUALIFIERS = "lineitem|orderline|billing|variant"
_VAGUE = "source|account|profile|place|business"  # In an export, these more often describe a line than own it.
_ORDERS = "order|transaction|txn|invoice|receipt|basket|cart|purchase|bill|bestell|rechnungs|auftrags|commande|pedido"
_QUANTITY = "(order|item|line|product)?(quantity|qty)(ordered|sold)?|units(sold)?|menge|anzahl|quantit[eé]|cantidad"
_AMOUNTS = "price|total|cost|revenue|sales|amount|discount|profit|tax|shipping|preis|betrag|umsatz|prix|precio|importe"
_DETAILS = (
    "country|city|state|region|zip|postcode|postalcode|currency|status|category|segment|brand|channel|address|"
    "phone|description|comments?|notes?|method|mode|vendor|department|land|stadt|plz"
)
_TOTAL = (
    r"((grand|sub|column|overall)[ -]?)?totals?|sum|summe|gesamt(summe|ergebnis)?|insgesamt|"
    r"totaa?le?|somme|suma|合計|总计|итого"
)
_SUMMARY = r"all|overall|mean|average|avg|median|std|sd|min(imum)?|max(imum)?|count"


def plain(name: str) -> str:
    """Drop case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@functools.lru_cache(4096)
def role_of(name: str) -> tuple[str | None, int]:
    """Return the role that a name suggests, and its precedence: ``movieId`` (0) comes before ``movieName`` (3)."""
    word = _unqualified(name)
    if re.fullmatch("email(address)?", word):
        return "row", 2
    for role, pattern in _WORDS.items():
        for precedence, ending in enumerate(_ENDINGS if role in ("row", "column") else ("",)):
            if re.fullmatch(
                f"({pattern})({ending})" + f"|({ending})({pattern})" * (precedence == 0 and bool(ending)), word
            ):
                return role, precedence + 2 * bool(re.match(_VAGUE, word))
    return None, 0


def _unqualified(name: str) -> str:
    return re.sub(f"^({_QUALIFIERS})(?=.)", "", plain(name))


def is_order_number(name: str) -> bool:
    return bool(re.fullmatch(f"({_ORDERS})(id|no|nr|num|number|nummer|key|ref)?|(id|no|num)({_ORDERS})", plain(name)))


def is_quantity(name: str) -> bool:
    return bool(re.fullmatch(_QUANTITY, _unqualified(name)))


def is_amount(name: str) -> bool:
    """Whether a name is that of a sum of money."""
    return bool(re.search(_AMOUNTS, plain(name)))


def is_detail(name: str) -> bool:
    """Whether a name is that of something which describes a customer, a product or an order."""
    return bool(re.search(f"({_DETAILS})(id|code|name)?$", plain(name)))


def is_serial(name: str) -> bool:
    """Whether a name is that of an order number, or of another id."""
    nouns = "order|transaction|txn|invoice|receipt|basket|cart|session|visit|event|purchase|request|line|row"
    return bool(
        re.fullmatch(f"({nouns})(id|no|nr|num|number|key)|order|transaction|invoice|session|id", plain(name))
        or re.search(r"[_ -][iI][dD]$|[a-z]I[dD]$", name)
    )


def is_event_kind(name: str) -> bool:
    return bool(re.fullmatch("(event|action|behaviou?r|interaction|activity)(type|name|kind)?", plain(name)))


def is_count(name: str) -> bool:
    counts = "(play|click|view|listen|visit)?counts?|plays|clicks|views|listens|visits"
    return is_quantity(name) or bool(re.fullmatch(counts, plain(name)))


def is_date(name: str) -> bool:
    """Whether a name says that numbers are dates, as a spreadsheet's serial ones are. "time" may be a measure."""
    return bool(re.search(r"(?:\b|_)(?i:date|datum|timestamp)$|^(?i:date|timestamp)(?:\b|_)|[a-z]Date$", name))


def is_total(labels: pa.Array, loosely: bool = False) -> np.ndarray:
    """Mark the labels of lines that add others up. ``loosely`` takes "North Total", "Mean" and the like too."""
    pattern = rf"(.*\s)?({_TOTAL})(\s.*)?|{_SUMMARY}" if loosely else _TOTAL
    return matches(labels.cast(pa.string()), rf"(?i)^\W*({pattern})\W*$")


def is_index(name: str) -> bool:
    """Whether a name is one that pandas or R give to row labels."""
    return bool(re.fullmatch(r"|unnamed\d+|index|indexlevel0|level0|rownames?|c0", plain(name))) or name in (
        "X",
        "...1",
    )
