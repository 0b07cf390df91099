"""A model's summary."""

from collections.abc import Iterable, Iterator, Sequence

from rigid_client.views import terms
from rigid_client.views.document import Block, Paragraph, Summary, Table
from rigid_client.views.judgement import Data, headline, kind_in_words, kind_of, name_of, scores
from rigid_client.views.text import counted, figure, fixed, harmless, p_value, percent, shortened

MOST_ROWS = 20

_ROLES = {
    "weight": "Rows are weighted by {}.",
    "group_by": "Validation keeps the rows of each {} together.",
    "order_by": "Validation trains on the past and scores the future, by {}.",
}
_ERRORS = {
    "classical": "Standard errors are classical.",
    "robust": "Standard errors are robust to unequal variances.",
    "clustered": "Standard errors are clustered by group.",
    "serial": "Standard errors allow for correlation over time.",
}


def model_line(model: Data) -> str:
    """One short line, for a `repr`."""
    facts = [f"{kind_of(model)} model of {shortened(harmless(model['target']))}"]
    facts.append(counted(len(model["features"]), "feature"))
    if (metrics := model.get("metrics") or {}).get("cv_rmse") is not None:
        facts += [f"RMSE {figure(metrics['cv_rmse'])}", f"R² {fixed(metrics['cv_r2'])}"]
    if notices := model.get("warnings"):
        facts.append(counted(len(notices), "warning"))
    return ", ".join(facts)


def summarise_model(model: Data, *, rows: int | None = MOST_ROWS, warnings: bool = True) -> Summary:
    """Its errors beside the baselines', what it learnt, how the fit ended, and its warnings.

    `rows` is the most columns or terms in a table, or None for all. Inference is always whole.
    """
    return Summary(
        [
            _title(model),
            _errors(model),
            _importance(model, rows),
            _coefficients(model, rows),
            _inference(model),
            _fit(model),
            warning_blocks(model.get("warnings") or []) if warnings else [],
        ]
    )


def warning_blocks(notices: Sequence[Data]) -> Iterator[Block]:
    if notices:
        yield Paragraph(f"{counted(len(notices), 'warning')}:", strong=True)
    for notice in notices:
        severity = f"[{notice['severity']}] " if notice.get("severity") else ""
        yield Paragraph(f"- {severity}{notice['message']}")


def first_rows(
    header: Sequence[str], lines: Sequence[Sequence[str]], most: int | None, labels: int = 1
) -> Iterator[Block]:
    """A table of at most so many lines, and a word on the rest."""
    yield Table(header, lines[:most], labels)
    if most is not None and len(lines) > most:
        yield Paragraph(f"  and {len(lines) - most:,} more.")


def _title(model: Data) -> Iterator[Block]:
    name, training = name_of(model), model.get("training")
    what = f"{name}, {kind_in_words(model)}" if name else kind_in_words(model).capitalize()
    fitted = f", fitted on {counted(training['n_rows'], 'row')}" if training else ""
    features = counted(len(model["features"]), "feature")
    yield Paragraph(f"{what} of {model['target']}{fitted} with {features}.", strong=True)
    if said := rows_in_words(model):
        yield Paragraph(" ".join(said))


def rows_in_words(model: Data) -> list[str]:
    """What is unusual in how the rows were used."""
    roles = model.get("roles") or {}
    said = [text.format(roles[role]) for role, text in _ROLES.items() if roles.get(role)]
    if sampled := (model.get("training") or {}).get("sample_rows"):
        said.append(
            f"It was fitted on a cluster, and its errors are from {counted(sampled, 'row')}."
        )
    return said


def _errors(model: Data) -> Iterator[Block]:
    yield Paragraph(headline(model))
    lines = scores(model)
    blends = sum(bool(line.weight) for line in lines) > 1
    table = [
        [
            line.name
            if line.role == "model"
            else f"{'chosen' if line.weight == 1 else line.role}: {line.name}",
            *(figure(line.rmse), figure(line.mae), fixed(line.r2)),
            *[percent(line.weight) if line.weight else ""] * blends,
        ]
        for line in lines
    ]
    if table:
        yield Table(["", "RMSE", "MAE", "R2", *["weight"] * blends], table)


def _importance(model: Data, most: int | None) -> Iterator[Block]:
    """Where every column is one term of a line, the coefficients say the same."""
    is_plain = kind_of(model) == "linear" and len(model["features"]) == len(model["coefficients"])
    if model.get("importance") and not is_plain:
        yield Paragraph("Columns, by how far they move a prediction on average:")
        lines = [[r.column, figure(r.effect), percent(r.share)] for r in terms.importance(model)]
        yield from first_rows(["", "effect", "share"], lines, most)


def _coefficients(model: Data, most: int | None) -> Iterator[Block]:
    if kind_of(model) not in ("linear", "mixture"):
        return  # They are another model's, and would be read as this one's.
    whose = " of the closest linear model" * (kind_of(model) == "mixture")
    yield Paragraph(f"Coefficients{whose}, the weightiest first:")
    drawn, caution = model.get("coefficient_intervals"), terms.shrinkage_caution(model)
    header = ["", "coefficient", "standardised"]
    header += [f"{'shrunken ' * bool(caution)}{drawn['level']:.0%} interval"] if drawn else []
    lines = [
        [terms.labelled(row), figure(row.coefficient), f"{row.standardised:+.3f}"]
        + [f"{figure(row.lower)} to {figure(row.upper)}"] * bool(drawn)
        for row in terms.coefficients(model)
    ]
    intercept = [terms.INTERCEPT, figure(model["intercept"]), *[""] * (len(header) - 2)]
    yield from first_rows(header, [intercept, *lines], None if most is None else most + 1)
    if caution:
        yield Paragraph(caution)


def _inference(model: Data) -> Iterator[Block]:
    rows = terms.estimates(model)
    if not rows:
        return
    yield Paragraph("Inference: unshrunken linear estimates, which allow for the gaps.")
    yield Table(
        ["", "coef", "std err", "t", "P>|t|", "[0.025", "0.975]", "missing info"],
        [
            [
                terms.labelled(row),
                *map(figure, (row.estimate, row.standard_error)),
                *(fixed(row.t), p_value(row.p_value)),
                *map(figure, (row.lower, row.upper)),
                percent(row.missing_information),
            ]
            for row in rows
        ],
    )
    yield from map(Paragraph, _inference_notes(model))


def standard_errors_in_words(model: Data) -> list[str]:
    return _distinct(_ERRORS.get(row.get("errors")) for row in model.get("inference") or [])


def _inference_notes(model: Data) -> list[str]:
    """What to know to read the estimates: their errors, their references and their doubts."""
    given = model.get("inference") or []
    notes = standard_errors_in_words(model)
    references = (f"{r['column']}={r['reference']}" for r in given if r.get("reference"))
    if against := _distinct(references):
        notes.append(f"Levels are measured against {', '.join(against)}.")
    for note in _distinct(row.get("note") for row in given):
        notes.append(f"{', '.join(r['term'] for r in given if r.get('note') == note)}: {note}")
    return notes


def _distinct(texts: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))


def _fit(model: Data) -> Iterator[Block]:
    if (solver := model.get("solver")) is not None:
        ended = "Converged" if solver["status"] == "converged" else "Stopped short"
        part = "Its curves, not its trees: " * (kind_of(model) == "boosted")
        yield Paragraph(
            f"{part}gamma {model['gamma']:.3g}, alpha {model['alpha']:.3g}, covariance "
            f"{model['covariance']}. {ended} after {counted(solver['iterations'], 'iteration')}, "
            f"with a duality gap of {solver['duality_gap']:.1e}."
        )
    if kept := bounds_in_words(model):
        yield Paragraph(kept)


def bounds_in_words(model: Data) -> str | None:
    bounds = model.get("bounds") or {}
    if not bounds.get("enforced"):
        return None
    ends = (("at least", bounds["lower"]), ("at most", bounds["upper"]))
    limits = " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)
    return f"Fills stay within the seen range{f', and predictions are {limits}' if limits else ''}."
