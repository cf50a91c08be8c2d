"""A report's sentences, for a reader who is no statistician."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pymc_censored.answers.questions import is_ordinal
from pymc_censored.base.errors import count
from pymc_censored.data.formula.calls import PLACING
from pymc_censored.data.formula.frames import in_formula, is_numeric, label
from pymc_censored.inference.posterior import Posterior
from pymc_censored.model.estimands import is_survival
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.series import RHO
from pymc_censored.output.reporting.parts import Signal
from pymc_censored.plots.estimates import main_effects
from pymc_censored.plots.style import outcome_noun

RANKING = (
    "The ranking. Further right is worse. Where a thin line crosses zero, the data cannot tell "
    "that model from the best."
)
DRIVERS = (
    "The rows behind the lead. Bars to the right favour the first model. If one row outweighs "
    "the rest, check that it was recorded correctly."
)
PULL = (
    "The rows that pull hardest. If one row outweighs the rest, check that it was recorded "
    "correctly."
)
ROWS = "What is known of each row. A dot is an exact value; a line covers where a value may lie."
TERM = "A term that is a curve. The line is the best estimate; the band holds 95% of it."
MAP = (
    "What each place adds, beyond the other terms. Red is more and blue is less. The dots are "
    "where there are data; far from them, the map is blank."
)
AREAS = "What each area adds, beyond the other terms. Each line holds 95% of the probability."
EFFECTS = "The effects. The dot is the best estimate; the thin line holds 95% of the probability."
CURVES = (
    "Model against data. The thick line and its band are the model. The data's own estimate "
    "assumes no model, and should stay near it."
)
RESIDUALS = (
    "Row by row. If the model is right, the points follow the line, nearly all within the band."
)
SIMULATIONS = (
    "Could the model have made these data? The dark line should look like one of the pale ones, "
    "which were simulated and censored in the same way."
)
MEANINGS = {
    "looic": "How badly the model predicts each row when that row is left out of the fit.",
    "cv": "How badly it predicts whole sets of rows that are left out.",
    "dic_observed": "How badly it matches the rows that it was fitted to, plus p_observed.",
    "p_observed": "How complex it is: the number of parameters that it uses, in effect.",
    "ped_observed": "The mean deviance plus p_opt_observed.",
    "p_opt_observed": "How much the mean deviance flatters it.",
    "mean_deviance": "How badly it matches the rows that it was fitted to.",
    "waic": "An approximation of looic.",
    "dic": "The mean deviance plus p_d: the DIC that the program JAGS reports.",
    "p_d": "JAGS's form of p_observed, which heavy censoring distorts.",
    "ped": "The mean deviance plus p_opt.",
    "p_opt": "JAGS's form of p_opt_observed, which heavy censoring distorts.",
    "bpic": "The mean deviance plus twice p_d (Ando's simplified form).",
    "bpic_full": "Ando's BPIC in full, which also allows for a model that is wrong.",
    "log_evidence": "How well the model and its priors foresaw the data. Here, higher is better.",
    "exact_deviance": "The mean deviance without the censored rows; not a criterion.",
}
#: Effects that are put in words. The table of estimates has the rest.
_MOST_FINDINGS = 5
#: Fewer for each transition, since a model of states has several.
_MOST_FINDINGS_A_TRANSITION = 2


def with_interval(marks: np.ndarray, unit: str = "") -> str:
    """'46.3 (24.2 to 90.7)': three digits, or as many more as tell the interval's ends apart."""
    digits = 3
    if np.isfinite(marks).all() and marks[0] and (width := marks[2] - marks[1]) > 0:
        digits = int(np.clip(np.floor(np.log10(abs(marks[0]) / width)) + 3, 3, 12))
    middle, low, high = (_figure(mark, digits) + unit for mark in marks)
    # The interval stays on one line.
    return f"{middle} ({low}\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}{high})"


def _figure(value: float, digits: int) -> str:
    if np.isinf(value):
        return "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}")
    if 10 ** (digits - 1) <= abs(rounded) < 1e9:
        return f"{rounded:,.0f}"
    return f"{rounded:#.{digits}g}"


def glossary(columns: Iterable[str]) -> dict[str, str]:
    return {name: text for name, text in MEANINGS.items() if name in set(columns)}


def fit_headline(signals: Sequence[Signal]) -> str:
    if any(signal.state == "caution" for signal in signals):
        return "Read these results with caution: not every check passed."
    return "The model was fitted, and its checks found no problem."


def effect_sentences(posterior: Posterior) -> list[str]:
    spec, noun = posterior.spec, outcome_noun(posterior.spec)
    subject = f"the level of {noun}" if is_ordinal(spec) else noun
    ways = ("be longer", "be shorter") if is_survival(spec) else ("be higher", "be lower")
    sentences = _effects(posterior, subject, *ways)[:_MOST_FINDINGS]
    if sentences and (rest := len(main_effects(posterior)) - len(sentences)):
        sentences.append(f"The estimates below list {count(rest, 'more effect')}.")
    return sentences


def series_sentences(posterior: Posterior) -> list[str]:
    if (tied := posterior.spec.dependence) is None:
        return []
    size = with_interval(np.quantile(posterior.draws[RHO], [0.5, 0.025, 0.975]))
    within = "".join(f" within one {name}" for name in tied.series.names[1:])
    what = "the underlying level's departures" if tied.is_latent else "departures"
    return [
        f"Over {tied.series.in_words(tied.lag)}{within}, {what} from the expected value have a "
        f"correlation of {size}. The estimates allow for that."
    ]


def transition_sentences(name: str, posterior: Posterior) -> list[str]:
    return _effects(posterior, f"the move {name}", "come later", "come sooner")[
        :_MOST_FINDINGS_A_TRANSITION
    ]


def _effects(posterior: Posterior, subject: str, more: str, less: str) -> list[str]:
    """The clearest first. Only a column that enters on its own can be read on its own."""
    spec, found = posterior.spec, list[tuple[float, str]]()
    design, terms = spec.main.design, main_effects(posterior)
    logs = {f"log({in_formula(name)})": name for name in spec.rows.readings}
    for name, columns in design.terms.items():
        alone = logs.get(name, name.strip("`"))
        mention = re.compile(rf"(?<![\w.]){re.escape(alone)}(?![\w.])")
        written = [*design.terms, *(x.label for x in design.calls if x.function not in PLACING)]
        others = [other for other in written if other != name and mention.search(other)]
        further = (spec.predictors[x.name] for x in spec.parameters if x.name in spec.predictors)
        elsewhere = any(alone in predictor.design.variables for predictor in further)
        if alone not in design.variables or others or elsewhere or spec.main.linear.levels.any():
            continue
        for column in columns:
            change = (
                f"As {alone} doubles" if name in logs else _change(spec, alone, columns, column)
            )
            if change is None:
                continue
            term = terms[column]
            draws = term.of(posterior.draws) * (np.log(2) if name in logs else 1)
            marks = np.quantile(draws, [0.5, 0.025, 0.975])
            size = with_interval(np.exp(marks) if term.ratio else marks)
            word = more if (marks[0] > 0) != spec.family.decreasing else less
            claim = f"tends to {word}" if marks[1] * marks[2] > 0 else "shows no clear change"
            what = term.ratio or ("difference" if spec.family.in_outcome_units else "effect")
            text = f"{change}, {subject} {claim}: {what} {size}."
            found.append((abs(draws.mean()) / draws.std(), text))
    return [text for _, text in sorted(found, reverse=True)]


def _change(spec: Spec, name: str, columns: Sequence[int], column: int) -> str | None:
    cells, block = spec.plain_table[name], spec.main.design.matrix[:, list(columns)]
    own = spec.main.design.matrix[:, column]
    if np.isin(block, (0, 1)).all():
        level, reference = cells[own == 1].unique(), cells[~block.any(1)].unique()
        if len(level) == len(reference) == 1:
            return f"Where {name} is {label(level[0])} and not {label(reference[0])}"
    if not is_numeric(cells) or len(columns) > 1:
        return None
    if cells.nunique() == 2 and cells.max() - cells.min() == 1:
        return f"Where {name} is {label(cells.max())} and not {label(cells.min())}"
    return f"As {name} rises by 1"
