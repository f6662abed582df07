import pytest

from streams.local import warming


@pytest.mark.parametrize(
    ("objective", "sampled", "expected"),
    [
        ("stories", True, ["stories"]),
        ("stories", False, ["keywords"]),
        ("logdet+0.5*facility", True, ["logdet", "facility"]),
        ("keywords+mine:own", False, [*warming.OBJECTIVES]),
        (None, True, [*warming.OBJECTIVES, "stories", "scenes"]),
    ],
)
def test_only_what_an_objective_may_need_is_warmed_up(monkeypatch, objective, sampled, expected):
    run = []

    def note(_, requested):
        run.append(requested.objective)
        return []

    monkeypatch.setattr(warming, "summarize_entries", note)
    warming.warm_up(objective, sampled)
    assert list(dict.fromkeys(run)) == expected
