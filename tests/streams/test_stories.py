"""What `stories` picks, what it says of its picks, and when it is the default."""

import itertools
import json
import random
from collections import defaultdict
from statistics import fmean

import numpy as np
import pytest
import scipy.sparse
import wordfreq

import sievecast
from benchmarks.quality.measures import texts_in
from sieves.hashing import hash_strings
from sieves.representing.pool import Pool
from sieves.representing.stories import Stories
from streams.cli.demo.stories import STORIES, generated_posts
from streams.library.inputs import to_batch
from streams.text import frequencies
from streams.text.wording import read_words
from tests.support.commands import json_lines, summary_of, write_records
from tests.support.commands import sievecast as run
from tests.support.needs import ROOT, shared_data

LAYOUTS = ROOT / "tests/fixtures/layouts"
TEXTS = [post.text for post in generated_posts(count=3000)]
CHATTER = [text for text in TEXTS if len(text.split()) >= 18]


def told(words, count, seed=0, joiner=" "):
    """Posts that each have most of a story's words, in an order of their own."""
    rng = random.Random(seed)
    return [joiner.join(rng.sample(words.split(), 5)) for _ in range(count)]


STORM = "storm halts island ferries harbour waves gale"
BRIDGE = "bridge reopens repairs cyclists lanes viaduct engineers"
COMET = "comet observatory telescope dawn astronomers tail orbit"


@pytest.mark.parametrize(
    ("name", "k", "wanted"),
    [
        ("fewer_than_k", 10, lambda ids: len(ids) == 10),
        ("same_text", 3, lambda ids: sorted(map(len, ids)) == [1, 19, 19]),
        ("unspaced_scripts_win", 2, lambda ids: sorted(int(id) // 3 for id in ids) == [0, 1]),
        ("mention_chain_wins", 1, lambda ids: ids in (["0"], ["1"], ["2"])),
    ],
)
def test_small_files_that_mislead_a_count_of_words(name, k, wanted):
    summary = summary_of("summarize", LAYOUTS / f"{name}.jsonl", "-k", k)
    assert wanted([item["id"] for item in summary["items"]])


def test_two_wordings_of_one_story_do_not_crowd_out_another():
    texts = ["Storm halts ferries", "Ferries halted by the storm", "Bridge reopens today"]
    assert sorted(sievecast.summarize(texts, 2).rows) in ([0, 2], [1, 2])


@pytest.mark.parametrize(("stories", "each"), [(10, 2), (10, 3), (100, 2)])
def test_a_small_window_of_real_headlines_gets_few_stories_twice(stories, each):
    story_of = json.loads(shared_data("labelled/stories/News-T.json").read_text())
    headlines = defaultdict(list)
    for id, text in texts_in(shared_data("labelled/stories/News-T.jsonl.gz")).items():
        headlines[story_of[id]].append(text)
    rng, found = random.Random(1), []
    for _ in range(10):
        some = rng.sample([texts for texts in headlines.values() if len(texts) >= each], stories)
        window = [text for texts in some for text in rng.sample(texts, each)]
        found.append(len({row // each for row in sievecast.summarize(window, stories).rows}))
    assert fmean(found) >= 0.85 * stories  # a random choice has about 0.75


@pytest.mark.parametrize("seed", range(3))
def test_the_generated_stream_gives_one_pick_a_story(seed):
    texts = [post.text for post in generated_posts(seed)]
    picks = [texts[row] for row in sievecast.summarize(texts, seed=seed).rows]
    endings = [story.rpartition("} ")[2] for story in STORIES[:20]]
    assert [sum(pick.endswith(end) for pick in picks) for end in endings] == [1] * 20


def test_shares_estimate_the_stream_from_a_sample_and_terms_name_the_stories():
    texts = told(STORM, 3000) + told(BRIDGE, 1500) + told(COMET, 500) + CHATTER[:1000]
    summary = sievecast.summarize(texts, 3, sample_size=1500)
    stories = [np.searchsorted([3000, 4500, 5000], row, side="right") for row in summary.rows]
    assert sorted(stories) == [0, 1, 2]
    for story, share, terms in zip(stories, summary.shares, summary.terms, strict=True):
        assert share == pytest.approx([3000, 1500, 500][story] / 6000, abs=0.04)
        assert len(terms) == 3
        assert set(terms) <= set([STORM, BRIDGE, COMET][story].split())
    assert summary.as_json["sampled"] == 1500
    assert sum(summary.gains) == pytest.approx(summary.value)


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_holds_against_brute_force_among_the_items_held(seed):
    texts = told(STORM, 4, seed) + told(BRIDGE, 3, seed) + told(f"{STORM} {BRIDGE}", 4, seed)
    batch = to_batch(texts, weights=np.random.default_rng(seed).integers(9, size=11))
    objective = Stories(Pool(batch.take(batch.rows), 9), read_words)
    choice = objective.select(3)

    def value(rows):
        return objective.nearness[list(rows)].max(axis=0) @ objective.voices

    assert choice.value == pytest.approx(value(item.serial for item in choice.items), abs=1e-6)
    assert choice.upper_bound >= max(map(value, itertools.combinations(range(11), 3))) - 1e-6


def test_one_author_or_one_text_a_thousand_times_is_not_a_thousand_voices(tmp_path):
    crowd = [(text, f"local_{n}") for n, text in enumerate(told(STORM, 40) + CHATTER[:300])]
    one_author = [(text, "bot") for text in told(COMET, 1000)]
    one_text = [(f"{BRIDGE} {n} https://t.example/{n}", f"shill_{n}") for n in range(1000)]
    records = [{"text": text, "source": source} for text, source in crowd + one_author + one_text]
    [pick] = summary_of("summarize", write_records(tmp_path / "a.jsonl", records), "-k1")["items"]
    assert set(pick["terms"]) <= set(STORM.split())


def test_copies_that_each_carry_a_weight_are_damped_too():
    texts = told(STORM, 40) + CHATTER[:300] + [BRIDGE] * 1000
    summary = sievecast.summarize(texts, 1, weights=[0] * 340 + [4] * 1000, objective="stories")
    assert summary.rows[0] < 40


def test_posts_that_name_no_author_are_not_taken_for_one_spammer(tmp_path):
    records = [{"text": text} for text in TEXTS]
    records += [{"text": "My hamster chewed the sofa", "source": name} for name in "xy"]
    summary = summary_of("summarize", write_records(tmp_path / "a.jsonl", records), "-k10")
    assert {item["source"] for item in summary["items"]} == {"a"}
    assert not any("hamster" in item["text"] for item in summary["items"])


def test_terms_are_whole_words_and_never_a_cut_off_link():
    texts = ["Ισχυρός σεισμός https:…"] * 3 + ["行方不明の子供 http…"] * 3
    terms = sievecast.summarize(texts, 2).terms
    assert sorted(map(sorted, terms)) == [["ισχυρός", "σεισμός"], ["子供", "行方不明"]]


@pytest.mark.parametrize("algorithm", ["greedy", "sieve++", "batch-sieve++"])
def test_a_much_shared_post_that_the_sample_misses_is_picked(algorithm):
    texts = [*TEXTS, "Volcano erupts near the airport, all flights grounded"]
    options = {"algorithm": algorithm, "objective": "stories", "sample_size": 100}
    unshared = sievecast.summarize(texts, 5, **options)
    shared = sievecast.summarize(texts, 5, weights=[0] * 3000 + [50_000], **options)
    assert 3000 not in unshared.rows
    assert shared.shares[shared.rows.index(3000)] == 0  # so it was not sampled


@pytest.mark.parametrize(
    ("words", "joiner"),
    [
        ("terremoto sacude costa evacúan hospitales derrumbes réplicas", " "),
        ("землетрясение разрушило побережье эвакуация больницы спасатели толчки", " "),
        ("زلزال يضرب الساحل إخلاء المستشفيات انهيارات إنقاذ", " "),
        ("地震 津波 避難 震度 沿岸 警報 停電", "の"),
        ("地震 海啸 撤离 震级 沿海 警报 停电", "的"),
        ("แผ่นดินไหว สึนามิ อพยพ ชายฝั่ง เตือนภัย โรงพยาบาล ถล่ม", ""),
        ("tetemeko ardhi pwani hospitali waokoaji majengo maporomoko", " "),
    ],
)
def test_the_larger_story_wins_in_whichever_language(words, joiner):
    for theirs, ours in ((60, 25), (25, 60)):
        texts = told(words, theirs, joiner=joiner) + told(STORM, ours) + CHATTER[:300]
        first, second = sievecast.summarize(texts, 2).rows
        assert max(first, second) < 85
        assert (first < theirs, second < theirs) == (theirs > ours, theirs < ours)


def test_a_report_is_picked_before_a_reaction():
    texts = [f"omg I hate this {text}!!" for text in told(STORM, 20)]
    texts += ["Storm halts 12 island ferries as gale hits harbour https://t.example/1"]
    assert sievecast.summarize(texts + CHATTER[:100], 1).rows == [20]


@pytest.mark.parametrize("texts", [[""], ["", "@you", "https://t.example", "7", "\0", "🙂"]])
def test_posts_with_no_words_give_an_empty_summary(texts):
    summary = sievecast.summarize(texts)
    assert (summary.ids, summary.value, summary.as_json["sampled"]) == ([], 0, len(texts))


@pytest.mark.parametrize(("language", "word"), [("en", "storm"), ("de", "und"), ("ru", "город")])
def test_we_read_the_frequencies_that_wordfreq_gives(language, word):
    [ours] = frequencies.word_list(language, frequencies.LISTED).of(hash_strings([word]))
    assert ours == pytest.approx(wordfreq.word_frequency(word, language, "small"), rel=0.01)
    assert set(frequencies.languages()) == set(wordfreq.available_languages("small"))


@pytest.mark.parametrize(
    ("weighted", "flags", "objective"),
    [
        (9, [], "stories"),
        (10, [], "keywords"),
        (0, ["--sample-size=50", "--epsilon=0.2", "--seed=1"], "stories"),
        (0, ["--algorithm=batch-sieve++"], "keywords"),
        (0, ["--smoothing=1"], "keywords"),
        (0, ["--no-refine"], "keywords"),
    ],
)
def test_the_default_follows_the_weights_unless_the_call_names_something(
    tmp_path, weighted, flags, objective
):
    records = [{"text": text, "weight": int(n < weighted)} for n, text in enumerate(TEXTS[:100])]
    path = write_records(tmp_path / "a.jsonl", records)
    assert summary_of("summarize", path, *flags)["objective"] == objective


def test_the_librarys_default_is_the_same_and_does_not_depend_on_the_batches():
    def objective(data, **options):
        return sievecast.summarize(data, 2, **options).as_json["objective"]

    assert objective(TEXTS[:50]) == "stories"
    for options in (
        {"weights": 1},
        {"algorithm": "greedy"},
        {"smoothing": 1},
        {"costs": 1, "lambda_": 1},
    ):
        assert objective(TEXTS[:50], **options) == "keywords"
    assert (objective(np.eye(3)), objective(scipy.sparse.eye(3))) == ("logdet", "keywords")
    whole, piecewise = (sievecast.Summarizer(5, sample_size=400) for _ in range(2))
    whole.feed(TEXTS, weights=[7] + [0] * 2999)
    piecewise.feed(TEXTS[:1], weights=[7])
    for start in range(1, 3000, 701):
        piecewise.feed(TEXTS[start : start + 701])
    assert whole.summary() == piecewise.summary()
    assert whole.summary().as_json["objective"] == "stories"


@pytest.mark.parametrize("objective", ["stories", "keywords"])
def test_a_saved_summarizer_goes_on_with_its_sample_and_reserve(tmp_path, objective):
    unbroken = sievecast.Summarizer(5, objective=objective, sample_size=400)
    unbroken.feed(TEXTS[:1700])
    unbroken.save(tmp_path / "state")
    resumed = sievecast.Summarizer.load(tmp_path / "state")
    for summarizer in (unbroken, resumed):
        summarizer.feed(TEXTS[1700:])
    assert resumed.summary() == unbroken.summary()


@pytest.mark.parametrize(("first", "rest"), [(0, 5), (5, 0)])
def test_saving_after_one_post_does_not_decide_the_objective(tmp_path, first, rest):
    unbroken, saved = (sievecast.Summarizer(5, sample_size=300) for _ in range(2))
    for summarizer in (unbroken, saved):
        summarizer.feed(TEXTS[:1], weights=first)
    saved.save(tmp_path / "state")
    resumed = sievecast.Summarizer.load(tmp_path / "state")
    for summarizer in (unbroken, saved, resumed):
        summarizer.feed(TEXTS[1:1200], weights=rest)
    assert unbroken.summary() == saved.summary() == resumed.summary()


def test_each_hopping_window_has_the_sample_of_its_own_posts(tmp_path):
    texts = told(STORM, 300) + told(BRIDGE, 100) + told(COMET, 300)
    hours = [0] * 300 + [1] * 100 + [2] * 300
    records = [
        {"text": t, "time": 1_709_596_800 + 3600 * h} for t, h in zip(texts, hours, strict=True)
    ]
    flags = "--window=2h", "--hop=1h", "-k2", "--sample-size=200", "--objective=stories", "--json"
    path = write_records(tmp_path / "a.jsonl", records)
    for algorithm in ("batch-sieve++", "sieve++"):
        summaries = json_lines(run("summarize", path, *flags, "--algorithm", algorithm).stdout)
        assert [summary["sampled"] for summary in summaries] == [200] * 4
        assert all(
            s["stats"]["items_communicated"] < 1.5 * s["stats"]["items_seen"] for s in summaries
        )
        for summary in summaries[1:3]:
            shares = {item["terms"][0] in BRIDGE: item["share"] for item in summary["items"]}
            assert shares == pytest.approx({True: 0.25, False: 0.75}, abs=0.07)


def test_the_table_leads_with_shares_and_terms_and_claims_no_proof():
    table = run("summarize", LAYOUTS / "mention_chain_wins.jsonl", "-k1").stdout
    assert table.splitlines()[1].split()[:3] == ["#", "share", "terms"]
    assert "75%  ferries, storm" in table
    assert "Among the items sampled or held" in table
    assert "of the best" not in table


def test_compare_values_a_random_choice_on_the_same_sample(tmp_path):
    path = write_records(tmp_path / "a.jsonl", [{"text": text} for text in TEXTS[:1000]])
    algorithms = "--algorithms=batch-sieve++,three-sieves,random"
    ours, other, chance = json_lines(
        run("compare", path, "--objective=stories", algorithms, "--json").stdout
    )
    assert ours["value"] == pytest.approx(other["value"])
    assert 0 < chance["value"] < 0.7 * ours["value"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--sample-size=0"], "--sample-size must be from 1"),
        (["--objective=stories+keywords"], "cannot be part of a sum"),
        (["--objective=stories", "--algorithm=cslg", "--cost=1"], "takes no costs"),
        (["--objective=scenes"], "needs vectors"),
    ],
)
def test_what_cannot_work_is_refused(flags, words):
    assert words in run("summarize", LAYOUTS / "same_text.jsonl", *flags, code=2).stderr
