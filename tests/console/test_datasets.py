import pytest

from app.console.forms import options_form, read_options
from app.tables.schemas import ReadOptions
from tests.support.calls import linear_csv, ok, submit, upload
from tests.support.pages import drop, visit

pytestmark = pytest.mark.one_backend


def dataset_of(page):
    return ok(page.http.get(f"/v1/datasets/{page.id}"))


def test_the_example_is_one_click_away_with_its_credit_and_is_not_added_twice(api):
    home = visit(api, "/")
    assert "Gorman" in home.text()
    example = home.press("Try the example")
    assert "344 rows · 8 columns" in example.text()
    assert example.texts(".matrix tr")[0] == "sex 3.2%"
    assert "sex 9 2.6%" in example.texts(".patterns tr")
    assert home.press("Try the example").id == example.id


def test_an_upload_takes_its_reading_options_and_says_how_it_was_read(api):
    content = b"a;b\n1,5;7\n2,5;8\n3,5;9\n"
    page = drop(api, content, fields={"missing_values": "7\r\n8", "decimal": ""})
    assert "divided by semicolons, with names in the first row and decimal commas" in page.text()
    assert page.texts(".preview td") == ["1.5", "missing", "2.5", "missing", "3.5", "9"]


def test_a_refused_upload_says_why(api):
    page = drop(api, linear_csv(), fields={"encoding": "klingon"}, status=422)
    assert "encoding: give a text encoding" in page.text()


def test_corrections_add_up(api):
    rows = [f"{-999 if i % 4 == 0 else i / 7:.2f},{i % 3},{i * i % 17}" for i in range(80)]
    first = drop(api, "\n".join(["level,zone,y", *rows]).encode())
    assert "No gaps" in first.text()
    second = first.press("It means missing")
    third = second.follow("Reading").press("Read it again", {"types": "zone:categorical"})
    fourth = third.follow("Reading").press("Read it again")
    assert len({first.id, second.id, third.id, fourth.id}) == 4
    level, zone, _ = dataset_of(fourth)["columns"]
    assert (level["n_missing"], zone["type"]) == (20, "categorical")


def test_every_reading_option_survives_its_form():
    options = ReadOptions(
        delimiter="\t",
        decimal=",",
        encoding="cp1252",
        header=False,
        skip_rows=0,
        skip_footer=2,
        sheet="Two",
        missing_values=["-999", "a:0"],
        keep_values=["NA"],
        types=["a:text", "b:c:numeric"],
        day_first=True,
    )
    assert options.model_fields_set == set(ReadOptions.model_fields)
    assert read_options(options_form(options)) == options


def test_every_reading_option_has_a_field(api):
    fields = visit(api, "/datasets").values("Upload with these options")
    assert set(fields) == {"file", *ReadOptions.model_fields}


def test_a_refused_correction_keeps_what_was_typed(api):
    typed = {"skip_rows": ["many"], "missing_values": ["-1\n-2"], "header": ["false"]}
    page = drop(api, linear_csv()).follow("Reading").press("Read it again", typed, status=422)
    assert "skip_rows" in page.text("[role=alert]")
    assert typed.items() <= page.values("Read it again").items()


def test_many_columns_are_paged_and_searched(api):
    columns = drop(api, linear_csv(10, 120)).follow("Columns")
    last = columns.follow("Next").follow("Next")
    assert len(columns.texts("tbody th")) == 50
    assert last.texts("tbody strong") == [*(f"x{j}" for j in range(100, 120)), "y"]
    assert len(visit(api, f"{columns.path}?q=X11&page=9").texts("tbody th")) == 11
    assert "No column has “z”" in visit(api, f"{columns.path}?q=z").text()


def test_lists_are_searched_and_sorted_across_their_pages(api, monkeypatch):
    monkeypatch.setattr("app.console.paging.PAGE_SIZE", 2)
    for name in ("wine b", "wine c", "beer", "Wine a"):
        upload(api, name=name)
    newest = visit(api, "/datasets")
    older = newest.follow("Next page")
    assert newest.texts("tbody a") + older.texts("tbody a") == [
        "Wine a",
        "beer",
        "wine c",
        "wine b",
    ]
    assert older.follow("First page").texts("tbody a") == newest.texts("tbody a")

    rising = newest.press("Find", {"search": "wine"}).follow("Name")
    assert rising.texts("tbody a") + rising.follow("Next").texts("tbody a") == [
        "Wine a",
        "wine b",
        "wine c",
    ]
    assert rising.follow("Name").texts("tbody a") == ["wine c", "wine b"]
    assert "No dataset matches “%”" in rising.press("Find", {"search": "%"}).text()
    assert "sort" in visit(api, "/datasets?sort=colour", 422).text()


def test_paired_missing_codes_are_applied_together(api):
    rows = [f"{(98, 99)[i % 2] if i % 5 == 0 else 1 + i % 7},{i * i % 17}" for i in range(300)]
    fixed = drop(api, "\n".join(["answer,y", *rows]).encode()).press("missing")
    assert dataset_of(fixed)["columns"][0]["n_missing"] == 60


def test_deletion_asks_first_and_waits_for_a_job(api):
    dataset = drop(api, linear_csv())
    job = submit(api, dataset.id)
    question = dataset.follow("Delete")
    assert "job uses" in question.press("Delete the dataset", status=409).text("[role=alert]")
    ok(api.post(f"/v1/jobs/{job}/cancel"))
    assert question.press("Delete the dataset").path == "/datasets"
    assert "may have been deleted" in visit(api, dataset.path, 404).text()
    assert "Since deleted" in visit(api, f"/jobs/{job}").text()
