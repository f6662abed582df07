"""What saturated coverage, graph cut and a precomputed matrix take from the data, and rule out."""

from msgspec.structs import replace

from coordinator.state.settings import Array, Settings
from sieves.batch import Batch
from sieves.objectives import ON_MATRIX, terms_of
from sieves.objectives.precomputed import PRECOMPUTED, column_totals, highest_monotone_redundancy
from sieves.setting_error import Setting, SettingError
from streams.common.notes import warn_once


def check_precomputed(objective: str, settings: Settings) -> None:
    """Raise SettingError unless the objective can run on a matrix of similarities."""
    names = {name for _, name in terms_of(objective)}
    if not names <= ON_MATRIX.keys():
        takers = f"{', '.join(ON_MATRIX)} and their sums"
        raise SettingError("kernel", f"{PRECOMPUTED} is for {takers}, not for {objective}")
    if "saturated" in names and not settings.traits.offline:
        raise SettingError(
            "objective",
            f"saturated takes its caps from the whole of a {PRECOMPUTED} matrix, and so needs an "
            f"offline algorithm such as greedy, not {settings.algorithm}",
        )


def fitted_to_matrix(settings: Settings, sample: Batch) -> Settings:
    """The settings with what can be told only from a whole matrix, if the sample is that."""
    if sample.keywords is None or not settings.traits.offline:
        return settings
    options, data = dict(settings.objective_options), dict(settings.objective_data)
    if "saturation" in options:
        data["column_totals"] = Array.of(column_totals(sample.keywords))
    if "redundancy" in options:
        options["monotone_up_to"] = highest_monotone_redundancy(sample.keywords)
    return replace(settings, objective_options=options, objective_data=data)


def with_default_saturation(settings: Settings, sample: Batch) -> Settings:
    """The settings with a saturation of k / points, which k picks at random reach on average.

    Far above that, no point is ever saturated, and the picks are the k most central items. Under
    a budget, k is what that buys at the mean cost.
    """
    reference = settings.objective_data.get("reference")
    points = reference.shape[0] if reference else len(sample)
    picks = float(settings.k)
    if settings.budget and sample.costs is not None and sample.costs.any():
        picks = min(picks, max(1.0, settings.budget / float(sample.costs.mean())))
    saturation = picks / max(points, picks)
    return replace(
        settings, objective_options=settings.objective_options | {"saturation": saturation}
    )


def warn_if_not_monotone(settings: Settings) -> None:
    if settings.build_objective().is_monotone:
        return
    lapse, options = "so no guarantee or upper bound holds", settings.objective_options
    if "redundancy" not in options:
        warn_once(f"the objective is not monotone, {lapse}")
        return
    if "monotone_up_to" in options:
        cause = f"on this matrix above {options['monotone_up_to']:.3g}"
    elif "among_reference" in options:
        cause = "above 0.5"
    elif options["kernel"] == PRECOMPUTED:
        cause = "above 0 while some rows are yet to come"
    else:
        cause = "above 0 where the items are not the reference points, as on a stream"
    warn_once(f"graph-cut need not be monotone with %s {cause}, {lapse}", Setting("redundancy"))
