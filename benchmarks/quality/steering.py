"""How well --about and --given do under `stories`, by people's labels of stories."""

import json
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import sievecast
from benchmarks.data import data_set
from benchmarks.quality.measures import texts_in
from sieves.focus.gate import Gate
from streams.config.topics import topic_of
from streams.library.inputs import to_batch
from streams.text.words import keywords_of

_TOPICS, _PICKS_ON_A_TOPIC, _PICKS_GIVEN = 10, 5, 5
_SPECIFIC = 0.9


def _topics(texts: Mapping[str, str], story_of: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """The largest stories, each with its commonest word that hardly any other post has."""
    everywhere, by_story = Counter[str](), defaultdict[str, Counter[str]](Counter)
    for name, text in texts.items():
        everywhere.update(words := keywords_of(text))
        by_story[story_of.get(name, "")].update(words)
    for story, _ in Counter(story_of.values()).most_common(_TOPICS):
        ranked = by_story[story].most_common()
        yield story, next(word for word, n in ranked if n >= _SPECIFIC * everywhere[word])


def _about(texts: Mapping[str, str], story_of: Mapping[str, str]) -> list[str]:
    ids, batch, found = list(texts), to_batch(texts.values()), Counter[str]()
    for story, word in _topics(texts, story_of):
        topic = topic_of(word)
        is_out = Gate(topic, learns=True).shuts_out(batch, batch.rows)
        for name, names_it, out in zip(ids, topic.matches(batch), is_out, strict=True):
            if not names_it:
                is_on = story_of.get(name) == story
                found.update(
                    {"lacking": is_on, "let in": int(not out), "right": int(is_on and not out)}
                )
        picks = sievecast.summarize(texts.values(), _PICKS_ON_A_TOPIC, ids=ids, about=word).ids
        found.update(picks=len(picks), on=sum(story_of.get(str(pick)) == story for pick in picks))
    return [
        f"{found['on']} of {found['picks']}",
        f"{found['right'] / found['lacking']:.0%}",
        f"{found['right'] / found['let in']:.0%}",
    ]


def _given(texts: Mapping[str, str], story_of: Mapping[str, str]) -> list[str]:
    first = sievecast.summarize(texts.values(), _PICKS_GIVEN, ids=list(texts)).ids
    told = {story_of.get(str(pick)) for pick in first} - {None}
    rest = {name: text for name, text in texts.items() if name not in first}
    cells = []
    for given in ([texts[str(pick)] for pick in first], None):
        picks = sievecast.summarize(rest.values(), _PICKS_GIVEN, ids=list(rest), given=given).ids
        cells.append(str(sum(story_of.get(str(pick)) in told for pick in picks)))
    return cells


def main() -> None:
    logging.disable(logging.WARNING)
    print("| set | picks on the story | found | right | repeats with --given | without |")
    print("|" + " --- |" * 6)
    for labels in sorted(Path(data_set("labelled")).glob("[ns]*/*.json")):
        if (path := labels.with_suffix(".jsonl.gz")).exists():
            texts, story_of = texts_in(path), json.loads(labels.read_bytes())
            cells = [labels.stem, *_about(texts, story_of), *_given(texts, story_of)]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
