"""What a notebook shows of the service's own replies, and the calls that come naturally there."""

import pandas as pd
import polars as pl
import pytest
from bs4 import BeautifulSoup

from rigid_client import InvalidInput, NotFound, Prediction
from tests.support.pages import MARKUP_FILE

pytestmark = pytest.mark.one_backend


def shown(thing):
    page = BeautifulSoup(thing._repr_html_(), "html.parser")
    assert not page.select("img, script")
    return " ".join(page.get_text(" ").split())


def test_everything_has_a_short_repr_and_an_html_view(client, model, penguins):
    dataset, job = client.upload(penguins, name=MARKUP_FILE), client.get_job(model.job_id)
    evaluation = model.evaluate(dataset)
    for thing, said in (
        (model, f"typically off by {model.metrics.cv_rmse:.1f} (RMSE)"),
        (dataset, "sex categorical male, female 3.2% 2"),
        (job, f"It made model {model.id}"),
        (evaluation, f"typically off by {evaluation.rmse:.1f} (RMSE)"),
        (client.datasets(), f"{dataset.id} {MARKUP_FILE} 344 8"),
        (client.jobs(dataset=model.dataset_id), "train a model of body_mass_g succeeded"),
        (client.models(), "model kind target RMSE"),
        (client.models("nobody"), "No models."),
        (model.patterns(), "sex 9"),
    ):
        assert len(repr(thing)) < 400
        assert said in shown(thing)
        assert said in " ".join(thing.summary().split())
    assert max(len(repr(dataset.profile())), len(repr(model.report()))) < 2000


def test_frames_hold_the_models_figures(model):
    assert model.coefficient_frame()["coefficient"].to_dict() == model.coefficients
    importance = model.importance_frame("polars")
    assert sorted(importance["column"]) == sorted(model.features)
    assert importance["share"].sum() == pytest.approx(1)


def test_plots_and_list_summaries_are_awaited_where_calls_are(either, model):
    client, done = either
    twin = done(client.get_model(model.id))
    dots = done(twin.plot("fit")).axes[0].collections[0].get_offsets()
    assert dots.tolist() == [[p.predicted, p.actual] for p in model.report().validation.sample]
    assert len(done(done(client.get_dataset(model.dataset_id)).plot()).axes[0].get_yticks()) == 8
    assert model.job_id in done(client.jobs(dataset=model.dataset_id).summary())


def test_one_row_in_gives_one_answer_out(either, model, penguins):
    client, done = either
    endpoint, row = client.endpoint(model.id), pd.read_csv(penguins).iloc[8]
    [expected] = model.predict([row.to_dict()])
    assert isinstance(expected, Prediction)
    assert done(endpoint.predict(row)) == done(endpoint.predict(row.to_dict())) == expected
    filled = done(endpoint.impute(row))
    assert (filled.name, filled["sex"]) == (8, expected.imputed["sex"])
    assert done(endpoint.impute({})).keys() == set(model.features)


def test_a_frame_or_a_file_is_evaluated_as_a_dataset_is_and_is_not_kept(either, model, penguins):
    client, done = either
    endpoint, expected = client.endpoint(model.id), model.evaluate(model.dataset_id)
    for table in (pd.read_csv(penguins), str(penguins)):
        evaluation = done(endpoint.evaluate(table))
        assert evaluation.rmse == pytest.approx(expected.rmse)
        with pytest.raises(NotFound):
            done(client.get_dataset(evaluation.dataset_id))
    with pytest.raises(FileNotFoundError):
        done(endpoint.evaluate("no-such-file.csv"))


@pytest.mark.parametrize("library", [pd, pl])
def test_a_frame_keeps_the_columns_that_are_asked_for(model, library):
    frame = library.DataFrame({"tag": ["007", "007"], "year": [2007, 2008]})
    kept = model.predict(frame, keep="tag")
    assert list(kept.columns[:2]) == ["tag", "prediction"]
    assert list(kept["tag"]) == ["007", "007"]
    assert list(model.predict(frame, keep="*").columns[:3]) == ["tag", "year", "prediction"]
    with pytest.raises(InvalidInput, match="Did you mean 'year'"):
        model.predict(frame, keep=["yaer"])


def test_a_frame_is_stored_under_the_names_of_its_columns(client, penguins):
    dataset = client.upload(pd.read_csv(penguins))
    assert dataset.name == "frame of species, island, bill_length_mm and 5 more"
