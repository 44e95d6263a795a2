"""What the name of a column or an attribute says that it holds."""

import re
import shlex
from collections import Counter
from collections.abc import Callable, Sequence

Column = str | int  # a name, or a number from 1

WEIGHT = re.compile(r"(edge)?weights?")
LIKELY_WEIGHT = re.compile(r"w|wt|value|strength|count|freq|frequency|score|similarity|gewicht|poids|peso")
ROW_NUMBER = re.compile(r"|(edge)?id|index|row|key|unnamed\d+")
TIME = re.compile(r"t|ts|(unix|date)?time|timestamp|date|year|createdat")
NO_STRENGTH = re.compile(r"dist|.*(distance|length|cost|time).*|(adj)?[pqe]val(ue)?|padj|fdr|rank")
STRENGTH = re.compile(r"rating|stars|confidence|correlation")
ATTRIBUTE = re.compile(  # what describes an edge or a node, and is no end
    r"(edge|link|interaction|relation)?type|kind|category|interaction|relation(ship)?|predicate|method|status"
    r"|gender|sex|age|(in|out)?degree"
)
_CODE = re.compile(  # the last word in the name of an id or a category
    r".*(id|code|type|typ|nummer)s?|no|nr|num|number|idx|index|key|ref|zip|line|linie|ligne|l[ií]nea|route|bus|train"
    r"|flight|trip|platform|zone|area|region|district|room|floor|class|klasse|category|kategorie|kind|label|group"
    r"|gruppe|layer|relation|cluster|community|module|team|status|colou?r|sign|taxon|version|batch|session|channel"
    r"|port|season|episode|chapter|round|wave|period|month|week|weekday|day|hour"
)
MEASURE = re.compile(  # what no node is called
    r"(edge)?weights?|wt|value|strength|count|freq|frequency|.*score|similarity|correlation|confidence|rating|stars"
    r"|amount|total|quantity|duration|minutes|seconds|dist|distance|length|cost|gewicht|poids|peso"
)
_SOURCE = re.compile(r"(source|src|from|origin|start|sender|head)(node|vertex)?(id|name)?|u|i|citing")
_TARGET = re.compile(
    r"(target|tgt|trg|dst|dest|destination|to|end|receiver|recipient|tail)(node|vertex)?(id|name)?|v|j|cited"
)
FIRST_OF_TWO = re.compile(r"(from|source|start|origin).+|.+(from|source|start|origin|a)")  # as in "Station A"
BOTH_ENDS = re.compile(r"(edge|link|pair|dyad|tie)s?")
SEVERAL = re.compile(r".*(friend|neighbou?r|target|contact|connection|link|follower|recipient|author|member|tag)s")
FIRST_PICK = re.compile(r"\D+1|.*(first|best|1st).*")
_NUMBERED_END = re.compile(r"(node|vertex|id|name|user|person|actor|author|gene|protein|v|n)(id)?([12ab])")
_SCORE = re.compile(r"(.*[\W_])?(?i:score)|.*[a-z]Score")
_WHOLE_SCORE = re.compile(r"(combined|total|overall)score")
_KIND_OF_NODE = re.compile(
    r"(?:(u|user|customer|client|buyer|person|member|author|actor|director|student|patient|reviewer|voter|employee"
    r"|player|investor|reader|listener)|(i(?=id)|item|movie|film|product|book|paper|article|doc|document|song|track"
    r"|artist|album|game|video|post|page|tag|word|term|topic|group|club|team|board|company|business|shop|store|order"
    r"|event|course|project|venue|place|recipe|ingredient|question|skill|gene|drug|disease|plant|pollinator|species"
    r"|site))s?(?:id|idx|index|no|number|code|key|name)?"
)


def simplified(name: object) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", str(name)).casefold()


def names_a_code(name: object) -> bool:
    """Whether numbers under this name are ids or categories, as under "bus_line" and "PubMedID"."""
    return any(_CODE.fullmatch(word.casefold()) for word in re.findall(r"[A-Z]*[^\W\d_A-Z]+|[A-Z]+", str(name))[-1:])


def series_length(header: Sequence[object]) -> int:
    """How many names differ only in a closing number, as V1, V2 and V3 do."""
    stems = Counter(match[1] for name in header if (match := re.fullmatch(r"(\D+)\d+", simplified(name))))
    return max(stems.values(), default=0)


def weight_advice(names: Sequence[object]) -> str:
    """The warning that numbers under these `names` were passed over."""
    flags = ", ".join(f"--weight {shlex.quote(str(name))}" for name in names[:5])
    return f"no weights were read from {listed(names, 5)}; pass {flags} or --weight none"


def listed(names: Sequence[object], most: int = 12) -> str:
    """`names` for a message."""
    return ", ".join(f"{name!r:.40}" for name in names[:most]) + (", ..." if len(names) > most else "")


def named_ends(header: Sequence[object]) -> tuple[int | None, int | None]:
    """The columns whose names say that they hold the sources and the targets."""
    names = [simplified(name) for name in header]
    if series_length(header) >= max(7, len(names) - 1):
        return None, None  # node1, node2, node3 and so on are the columns of a matrix
    ends: list[int | None] = []
    for word, pattern, marks in (("source", _SOURCE, "1a"), ("target", _TARGET, "2b")):
        ranked = [
            (name != word, position)
            for position, name in enumerate(names)
            if pattern.fullmatch(name) or ((match := _NUMBERED_END.fullmatch(name)) and match[3] in marks)
        ]
        ends.append(min(ranked)[1] if ranked else None)
    if ends == [None, None] and names[:3].count("row") == 1 and (column := {"col", "column"} & set(names[:3])):
        return names.index("row"), names.index(min(column))  # the entries of a sparse matrix
    return ends[0], ends[1]


def names_an_edge(header: Sequence[object]) -> bool:
    """Whether the header names both ends, and not as two of a series such as V1, V2, V3."""
    names, (source, target) = list(map(simplified, header)), named_ends(header)
    return source is not None and target is not None and {names[source][:-1] + end for end in "03"}.isdisjoint(names)


def name_two_kinds(first: object, second: object) -> bool:
    """Whether two columns are named after different kinds of thing.

    >>> name_two_kinds("userId", "item_id"), name_two_kinds("user", "friend"), name_two_kinds("reader", "author")
    (True, False, False)
    """
    one, other = (_KIND_OF_NODE.fullmatch(simplified(name)) for name in (first, second))
    return one is not None and other is not None and one[2] != other[2]


def find_column(header: Sequence[object] | None, width: int, wanted: Column, flag: str) -> int:
    """The position of the column that the user chose by name or number."""
    if header is not None and isinstance(wanted, str):
        for spelling in (str, simplified):
            matches = [position for position, name in enumerate(header) if spelling(name) == spelling(wanted)]
            if matches:
                return matches[0]
    number = str(wanted).removeprefix("column ")  # as messages call a column without a name
    if number.isdecimal() and 1 <= int(number) <= width:
        return int(number) - 1
    if header is None:
        raise ValueError(f"{flag} is {wanted!r}, but the table has no header; give a number from 1 to {width}")
    raise ValueError(f"{flag} is {wanted!r}, but the columns are {listed(header)}")


def named_weight(names: Sequence[object], is_numeric: Callable[[int], bool]) -> int | None:
    """Which of an edge's values is its weight: `weight`, the only score, or a like name with no numeric rival."""
    simple = [simplified(name) for name in names]
    for position, name in enumerate(simple):
        if WEIGHT.fullmatch(name):
            return position
    numeric = [position for position in weight_candidates(names, is_numeric) if simple[position] != "prunescore"]
    likely = [position for position in numeric if LIKELY_WEIGHT.fullmatch(simple[position])]
    scores = [position for position in numeric if _SCORE.fullmatch(str(names[position]).strip())]
    whole = [position for position in numeric if _WHOLE_SCORE.fullmatch(simple[position])]
    if len(whole) == 1 or (len(scores) == 1 and set(likely) <= set(scores)):
        return (whole or scores)[0]
    return likely[0] if likely and len(numeric) == 1 else None


def weight_candidates(names: Sequence[object], is_numeric: Callable[[int], bool]) -> list[int]:
    """The positions of the columns that hold numbers, other than row numbers and times."""
    return [
        position
        for position, name in enumerate(map(simplified, names))
        if not (ROW_NUMBER.fullmatch(name) or TIME.fullmatch(name)) and is_numeric(position)
    ]
