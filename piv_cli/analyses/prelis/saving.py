"""The files that OU saves."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from piv_cli.algebra.matrices import Array
from piv_cli.analyses.outcome import SavedMatrix
from piv_cli.analyses.screen import Surveyed, numeric_names
from piv_cli.base import limits, progress
from piv_cli.base.errors import EstimationError, InputError, PivError, counted, listing
from piv_cli.data import writers
from piv_cli.data.coding import coded
from piv_cli.data.sample import Sample, check_variation
from piv_cli.data.survey.design import drawn_clusters, resampled
from piv_cli.data.table import Table
from piv_cli.languages import options
from piv_cli.languages.prelis.reader import Command
from piv_cli.languages.settings import Settings
from piv_cli.moments.missing.imputation import imputations


def imputed(table: Table, survey: Surveyed, settings: Settings) -> Table:
    """Cases of weight 0 stay as they are."""
    sample = replace(coded([survey.table], numeric_names(survey.table), {}).samples[0], design=survey.design)
    answered = np.flatnonzero(sample.seen().any(axis=0))
    check_variation(sample := sample.take(answered))
    drawn = next(imputations(sample, str(settings.imputation), 1, np.random.default_rng(settings.seed)))
    columns = {column.name: column for column in table.columns}
    for variable, values in zip(drawn.variables, drawn.columns):
        filled = columns[variable.name].values.copy()
        filled[survey.kept[answered]] = np.array(variable.values)[values] if variable.ordinal else values
        columns[variable.name] = replace(
            columns[variable.name], values=filled, ordinal=columns[variable.name].ordinal if variable.ordinal else False
        )
    return replace(table, columns=tuple(columns.values()))


def long_number_cautions(table: Table) -> list[str]:
    """Past 2⁵³ a float cannot hold every whole number, and a long id loses its last digits."""
    names = [column.name for column in table.columns if (np.abs(column.values) > 2.0**53).any()]
    if not names:
        return []
    return [f"The saved data keep only the first 15 digits of {listing(names)}. If that is an id, it has changed."]


def file_content(key: str, saved: SavedMatrix) -> bytes:
    if key in ("AC", "SA", "SV"):
        assert saved.gamma is not None
        return writers.rows_bytes([np.diagonal(saved.gamma)]) if key == "SV" else writers.triangle_bytes(saved.gamma)
    if key == "TH" and not saved.thresholds:
        raise InputError(
            "TH= has nothing to save, as no variable is analysed as ordinal", advice="Declare some with OR."
        )
    rows = {"ME": [saved.means], "SD": [saved.deviations], "TH": list(saved.thresholds.values())}
    return writers.rows_bytes(rows[key]) if key in rows else writers.triangle_bytes(saved.matrix)


def _drawn(sample: Sample, size: int, rng: np.random.Generator) -> Sample:
    if sample.design is None:
        return sample.take(rng.integers(sample.cases, size=size))
    cases, design = resampled(sample.design, drawn_clusters(sample.design.frame, rng))
    if len(cases) < 3:
        raise EstimationError("the clusters drawn hold too few cases")
    return replace(sample.take(cases), design=design)


def resampled_matrices(
    output: Command, sample: Sample, matrix_of: Callable[[Sample], Array], seed: int
) -> tuple[bytes, list[str]]:
    """BS matrices, each of SF percent of the cases drawn with replacement; and a caution on samples drawn again."""
    if "BS" not in output.keywords or "BM" not in output.keywords:
        raise InputError("BS= and BM= go together", output.place, "The form is: OU MA=PM BS=100 SF=50 BM=samples.pm")
    count = options.whole_number(output.number("BS", 0), output.keywords["BS"].place, least=1)
    limits.REPLICATIONS.check(count, output.keywords["BS"].place)
    limits.CELLS.check(count * len(sample.columns) ** 2 * 10, output.keywords["BS"].place)
    if sample.design and output.number("SF", 100) != 100:
        advice = "Remove it. Each sample draws all but one of the clusters of each stratum."
        raise InputError("SF cannot go with a survey design", output.keywords["SF"].place, advice)
    if not 3 <= (size := round(sample.cases * output.number("SF", 100) / 100)) <= limits.CASES.most:
        raise InputError(
            f"SF gives samples of {size} cases", output.place, "It is a percentage of the cases, such as 50."
        )
    rng, matrices, failures = np.random.default_rng([seed, 2]), list[bytes](), 0
    while len(matrices) < count:
        try:
            check_variation(drawn := _drawn(sample, size, rng))
            matrices.append(writers.triangle_bytes(matrix_of(drawn)))
        except PivError as error:
            if (failures := failures + 1) > 20 + 5 * len(matrices):
                raise EstimationError(
                    f"most samples of {size} cases give no matrix: {error.cause}",
                    advice="Merge rare categories." if sample.design else "Raise SF.",
                ) from None
        progress.report("Resampling", len(matrices), count)
    return b"".join(matrices), [
        f"{counted(failures, 'sample')} gave no matrix, and were drawn again."
    ] if failures else []
