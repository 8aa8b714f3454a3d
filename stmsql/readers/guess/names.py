"""What column names say: which columns are the ends of an edge, and what kind of thing each holds."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import product

from stmsql.readers.common.words import is_counter, plain

_SUFFIX = r"(?:id|node|nodeid|vertex|name|key|user|userid)?"
_ENDPOINTS = [
    (re.compile(f"(?:{first})"), re.compile(f"(?:{second})"))
    for first, second in (
        ("source", "target"),
        (f"(?:source|src){_SUFFIX}", f"(?:target|tgt|dst|dest|destination){_SUFFIX}"),
        (r"startid\w*|start(?:node|vertex)(?:id)?", r"endid\w*|end(?:node|vertex)(?:id)?"),
        (f"from{_SUFFIX}", f"to{_SUFFIX}"),
        (f"(?:origin|orig){_SUFFIX}", f"(?:dest|destination){_SUFFIX}"),
        (f"sender{_SUFFIX}", f"(?:receiver|recipient){_SUFFIX}"),
        (f"follower{_SUFFIX}", f"(?:followee|followed){_SUFFIX}"),
        (r"(?:node|vertex|user|person|id)(?:1|a)(?:id)?", r"(?:node|vertex|user|person|id)(?:2|b)(?:id)?"),
    )
]
# Words that tell the two ends apart in names that are otherwise alike, the source's first.
_ROLES = [
    (first, second)
    for pair in """source|src|origin|orig>target|tgt|dst|dest|destination|sink from>to parent>child citing>cited
    caller>callee payer>payee sender>receiver|recipient follower>followee|followed|following upstream>downstream
    predecessor>successor subject>object start>end left>right l>r 1>2 a>b u>v i>j x>y""".split()
    for first, second in product(*(side.split("|") for side in pair.split(">")))
]
_LETTER_PAIRS = [("u", "v"), ("a", "b"), ("i", "j"), ("v1", "v2")]
_ATTRIBUTES = re.compile(
    r"|index|unnamed0|(?:edge|row)?id|\w*(?:weight|date|time|timestamp|count|score)s?|type|label|kind|w|value|cost|length"
    r"|distance|rating|sign|year|since|createdat|amount|directed|relation|key|notes?|comments?"
)
_WORDS = frozenset(
    """account actor airport author book buyer caller callee child cited citing city comic company customer
    dest destination dst employee end ends film followee follower friend from gene group head hero id ids
    item kept label left manager member movie name neighbor neighbour node nodes object op origin page paper
    parent person player product project protein receiver recipient removed right seller sender sign source
    src start station subject tag tail target team tgt time to type user value vertex vertices weight""".split()
)
# Such a column holds the same kind of thing as the other, whatever it is called.
_RELATIVES = frozenset(
    """alter ancestor boss buddy canonical coauthor colleague connection contact dependency descendant duplicate ego
    father first follow friend head kept link linked loser manager match mentee mentor mother neighbor neighbour new
    next old opponent other partner peer prev previous ref referrer related removed reply report reports root second
    sibling similar spouse supervisor tail winner""".split()
).union(*_ROLES)
_THINGS = frozenset(
    """account actor airport article author book city club comic company course customer employee event film gene
    group hero item member movie order page paper person player product project school song student tag team
    user""".split()
)
ONE_WAY = re.compile(r"(is)?(directed|directional|oneway|unidirectional|onewayflag)")
TWO_WAY = re.compile(
    r"(is)?(undirected|bidir|bidirect(ed|ional)|twoway|bothways|mutual|symmetric|reciprocal|reversible)"
)
_DIRECTION = re.compile(r"dir|(travel|traffic|link|edge)?(direction|dir)(ality|flag|oftravel)?")
_TIME_OR_PLACE = re.compile(r"valid|effective|active|at|ts|day|lat|latitude|lon|lng|longitude|port|\w*(date|time)")


def entity(name: str) -> str | None:
    """The kind of vertex in an LDBC column (Person.id) or a Neo4j one (:START_ID(Person))."""
    match = re.fullmatch(r"(\w+)\.id(?:[._]\d)?|.*:(?:START|END)_ID\((.+)\)", name)
    return match and (match[1] or match[2])


def named_endpoints(names: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose names say that they are the two ends."""
    plains = [plain(name.rpartition(":")[2] if "_ID" in name else name) for name in names]
    for patterns in _ENDPOINTS:
        first, second = ([at for at, name in enumerate(plains) if pattern.fullmatch(name)] for pattern in patterns)
        if len(first) == len(second) == 1:
            return first[0], second[0]
    if {"uniqueidl", "uniqueidr"} <= set(plains):  # Splink.
        return plains.index("uniqueidl"), plains.index("uniqueidr")
    entities = [at for at, name in enumerate(names) if entity(name)]
    return (entities[0], entities[1]) if len(entities) == 2 else None


def has_ends(names: Sequence[str], expected: Collection[str]) -> bool:
    """Whether the `expected` names are among these or, if there are none, two well-known ends."""
    return set(map(plain, expected)) <= set(map(plain, names)) if expected else named_endpoints(names) is not None


def holds_ends(names: Sequence[str]) -> bool:
    return bool(named_endpoints(names) or paired_endpoints(names))


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def in_order(names: Sequence[str], ends: tuple[int, int]) -> tuple[int, int]:
    """The two columns with the source first, where names like child_id and parent_id tell which that is."""
    first, second = (set(_words(names[at])) for at in ends)
    for source, target in _ROLES:
        forward, backward = (
            source in first - second and target in second - first,
            source in second - first and target in first - second,
        )
        if forward or backward:
            return ends if forward else (ends[1], ends[0])
    return (ends[1], ends[0]) if "parent" in second - first else ends


def paired_endpoints(names: Sequence[str]) -> tuple[int, int] | None:
    """Two names that differ in one word, like from_account and to_account: the only such, or the only ids."""
    places = {tuple(_words(name)): at for at, name in enumerate(names)}
    pairs = []
    for (words, at), (source, target) in product(places.items(), _ROLES):
        other = places.get(tuple(target if word == source else word for word in words), at)
        stem = "".join(word for word in words if word != source)
        if stem:
            telling = stem in ("id", *_THINGS) or not (_ATTRIBUTES.fullmatch(stem) or _TIME_OR_PLACE.fullmatch(stem))
        else:
            telling = source not in ("start", "x", "1", "l", "left")
        if other != at and telling:
            pairs.append((stem, (at, other)))
    pairs = [pair for pair in pairs if pair[0].endswith("id")] or pairs
    return pairs[0][1] if len(pairs) == 1 else None


def are_default(names: Sequence[str]) -> bool:
    """Whether these are the names that a tool gives to columns that have none, like column0, column1, or V1, V2."""
    numbers = [re.fullmatch(r"(?i)(?:col|column|field|var|_?c|f|v|x)[_ ]?0*(\d+)", name) for name in names]
    return len(names) > 2 and is_counter([number[1] if number else "" for number in numbers])


def are_known_ends(names: Sequence[str], ends: tuple[int, int]) -> bool:
    """Whether the names leave no doubt that these columns are the ends.

    They are well known, like src and dst. Or they are the only two with a role, like from_account and to_account.
    Or they are usual words, like user and friend, and all the other columns are usual attributes, like weight.
    """
    first, second = (set(_words(names[at])) for at in ends)
    others = [_words(name) for at, name in enumerate(names) if at not in ends and not is_attribute(name)]
    if any(words[-1].isdigit() and set(words[:-1]) == first & second != set() for words in others if words):
        return False  # Like team3 beside team1 and team2.
    if named_endpoints(names):
        return True
    if paired_endpoints(names) in (ends, ends[::-1]):  # Unless there is a parent_product_id beside parent_part_id.
        return not any((first ^ second) & set(words) and words[-1] == "id" for words in others)
    return not others and all(is_header_word(names[at]) or names[at] in ("0", "1") for at in ends)


def is_attribute(name: str) -> bool:
    """Whether a column of this name usually describes an edge, and is not one of its ends."""
    return _ATTRIBUTES.fullmatch(plain(name)) is not None


def speaks_of_direction(name: str) -> bool:
    return any(pattern.fullmatch(plain(name)) for pattern in (ONE_WAY, TWO_WAY, _DIRECTION))


def kind_of(name: str) -> str:
    """What a column such as person_id or clubId holds."""
    words = [word for word in _words(name) if word not in ("id", "ids", "key", "no")]
    return "_".join(words) if len(words) < len(_words(name)) else re.sub(r"(?<=\w{4})id$", "", "_".join(words))


def differ_in_kind(first: str, second: str) -> bool:
    """Whether names like person_id and club_id, or user and movie, are of two kinds of thing."""
    kinds = [{word.removesuffix("s") for word in kind_of(name).split("_")} - {""} for name in (first, second)]
    if (
        not all(kinds)
        or kinds[0] & kinds[1]
        or any(_RELATIVES.intersection(_words(kind_of(name))) for name in (first, second))
    ):
        return False
    return all(
        kind & _THINGS or plain(kind_of(name)) != plain(name) for kind, name in zip(kinds, (first, second), strict=True)
    )


def name_columns(names: Sequence[str]) -> bool:
    """Whether these are like the names of a table's columns, and not of vertices."""
    attributes = [name for name in names if len(name) > 1 and is_attribute(name)]
    letters = len(names) <= 3 and list(map(plain, names[:2])) in (["u", "v"], ["i", "j"])
    return bool(named_endpoints(names) or attributes or letters or sum(map(is_header_word, names)) >= 2)


def likely_endpoints(names: Sequence[str]) -> tuple[int, int] | None:
    """The only two columns that are not plainly attributes, or else a first two that name kinds of thing."""
    plains = [plain(name) for name in names]
    if len(names) == 2:
        return None if "weight" in plains else (0, 1)
    for a, b in _LETTER_PAIRS:
        if {a, b} <= set(plains):
            return plains.index(a), plains.index(b)
    others = [at for at, name in enumerate(plains) if not _ATTRIBUTES.fullmatch(name)]
    if len(others) > 2 and [at for at in others if is_header_word(names[at])] == others[:2]:
        others = others[:2]
    # A column called id may number the rows, or be one end, as in (id, name, manager_id).
    if len(others) != 2 or ("id" in plains and not all(plains[at].endswith("id") for at in others)):
        return None
    return others[0], others[1]


def is_header_word(name: str) -> bool:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    numbered = re.search(r"\d\d|[03-9]", name)
    return (
        bool(words)
        and not numbered
        and (words[-1] == "id" or all(word in _WORDS or word in "ab" for word in words))
        and len(name) > 1
    )
