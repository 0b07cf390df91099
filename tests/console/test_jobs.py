"""The pages of jobs that leave a file: scorings and completions."""

import io

import polars as pl
import pytest

from app.console.formats import number
from tests.support.calls import finished, ok, train, upload
from tests.support.pages import MARKUP_CATEGORY, MARKUP_NUMBER, MARKUP_TARGET, markup_csv, visit

pytestmark = pytest.mark.one_backend


def when_done(page):
    job = finished(page.http, page.id)
    assert job["status"] == "succeeded", job["error"]
    return job, visit(page.http, page.path)


def test_a_table_is_completed_and_its_fills_are_drawn_against_the_seen_values(server):
    http = server.http
    form = visit(http, f"/datasets/{upload(http, markup_csv())}").follow("Fill the gaps")
    refused = form.press("Complete the table", {"draws": "many"}, status=422)
    assert refused.values("Complete the table")["draws"] == ["many"]
    assert "at least one" in form.press("Complete the table", {"columns": []}, status=422).text()

    job, page = when_done(form.press("Complete the table", {"flags": "true"}))
    [column] = job["completion"]["columns"]
    errors = f"{number(column['error'])} {number(column['baseline_error'])}"
    assert page.texts(".quality tbody tr")[0].startswith(f"{MARKUP_NUMBER} 9 {errors}")
    counts = zip(column["chart"]["seen"], column["chart"]["filled"], strict=True)
    drawn = [cell["title"] for cell in page.soup.select(".paired .chart")]
    assert drawn == [f"{seen} seen, {filled} filled" for seen, filled in counts]
    assert not page.soup.select("main :is(b, i, script)")
    result = pl.read_csv(http.get(page.soup.select_one("a[download]")["href"]).content)
    assert (result.null_count().sum_horizontal().item(), result.to_series(-1).sum()) == (0, 9)


def test_a_scored_datasets_first_rows_are_shown_with_the_predictions_first(server):
    http = server.http
    model = train(http, markup_csv(), MARKUP_TARGET)
    for output, read in (("csv", pl.read_csv), ("parquet", pl.read_parquet)):
        body = {"dataset_id": model["dataset_id"], "output": output, "keep": [MARKUP_CATEGORY]}
        started = ok(http.post(f"/v1/models/{model['id']}/score", json=body), 202)
        job, page = when_done(visit(http, f"/jobs/{started['id']}"))
        expected = read(io.BytesIO(http.get(job["result_url"]).content)).head(8)
        shown = list(map(float, page.texts(".preview td:first-child")))
        assert shown == pytest.approx(expected["prediction"].to_list(), rel=1e-6)
        assert MARKUP_CATEGORY in page.texts(".preview th")
