"""The columns that the planners' and the objectives' files have, and what headers call them."""

import re
from dataclasses import dataclass, replace

from sieves.folding import fold

_FILLER = "(?:id|name|key|node|screen|no|number|kafka)s?"
_USUAL_NAME = re.compile(
    r"((from|to|source|target|src|dst|user|subscriber|listener|follower|followee|friend|topic"
    r"|artist|node|core|seed|skill|keyword|word|name|rate"
    r"|cost|bid|price|weight|probability|id)s?[ _-]?)+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Column:
    """A column of names or, with `highest`, of numbers from 0 to that.

    `synonyms` are its other names in a header, the likeliest first. `loose_synonyms` may as well
    head some further column, so they count only in the first ones.
    """

    title: str
    synonyms: str
    loose_synonyms: str = ""
    highest: float | None = None
    is_optional: bool = False

    @property
    def is_numeric(self) -> bool:
        return self.highest is not None

    def rank(self, heading: str, loosely: bool) -> int | None:
        """How well a header's cell names this column: 0 is best, and None is not at all.

        `userId` names users, and `user_count` does not. `Cost per click ($)` names costs.
        """
        if len(heading) > 60:
            return None
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", heading))
        parts = re.findall(r"[^\W_]+", fold(spaced))
        words = [self.title, *self.synonyms.split(), *self.loose_synonyms.split() * loosely]
        for rank, word in enumerate(words):
            if re.fullmatch(f"({_FILLER})?{word}s?({_FILLER}){{0,2}}", "".join(parts)):
                return rank
        within = (n for n, word in enumerate(words) if {word, f"{word}s"} & set(parts))
        return next((len(words) + n for n in within), None) if self.is_numeric else None


def is_usual_name(heading: str) -> bool:
    """Whether this is what some column of some such file is usually called."""
    return len(heading) <= 60 and bool(_USUAL_NAME.fullmatch(heading))


_ANY = 1e100
_PEOPLE = "member account customer client person reader viewer consumer fan uid"

USER = Column("user", "subscriber listener follower", _PEOPLE)
TOPIC = Column("topic", "hashtag artist", "channel tag item feed interest subject category genre")
FOLLOWER = Column("follower", "subscriber from source src", "fan reader")
AUTHOR = Column("author", "followee followed to target dst", "following follow friend user account")
TAIL = Column("from", "source src", "tail start")
HEAD = Column("to", "target dst destination dest", "head end")
NODE = Column("node", "core seed user", f"seeded arrived vertex {_PEOPLE}")
SKILL = Column("skill", "keyword word")

RATE = Column("rate", "event throughput", "message frequency traffic volume count", _ANY)
COST = Column("cost", "bid price", "cpc cpm", _ANY)
WEIGHT = Column("weight", "influence", "importance score", _ANY)
PROBABILITY = Column("probability", "prob chance likelihood", "p", 1.0)
SKILL_WEIGHT = replace(WEIGHT, is_optional=True)
