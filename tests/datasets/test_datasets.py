import errno
import gzip
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from app.datasets.access import open_dataset
from app.datasets.orm import table_key
from app.errors import Conflict, NotFound
from tests.support.calls import ok, refusal, submit, train_in_process, upload
from tests.support.tables import CITIES, CITIES_CSV, CITIES_FRAME, xlsx

URL = "/v1/datasets"


def files(context):
    folders = (context.settings.data_dir / name for name in ("files", "scratch"))
    return [path for folder in folders for path in folder.rglob("*") if path.is_file()]


def test_a_form_and_a_raw_body_give_the_same_stored_table(api, context):
    form = ok(api.post(URL, files={"file": ("C:\\d\\Städte.xlsx", xlsx(Data=CITIES))}), 201)
    raw = ok(api.post(URL, content=gzip.compress(CITIES_CSV.encode()), params={"name": "raw"}), 201)
    assert (form["name"], raw["name"]) == ("Städte.xlsx", "raw")
    for dataset in (form, raw):
        assert [(c["name"], c["type"], c["n_missing"]) for c in dataset["columns"]] == [
            ("city", "categorical", 1),
            ("size", "numeric", 1),
            ("day", "datetime", 1),
        ]
        assert ok(api.get(f"{URL}/{dataset['id']}")) == dataset
        assert ok(api.get(f"{URL}/{dataset['id']}/profile"))["n_complete_rows"] == 2
        with open_dataset(context, dataset["id"]) as opened:
            assert_frame_equal(opened.scan().collect(), CITIES_FRAME)


@pytest.mark.one_backend
def test_a_file_as_people_save_it_gives_the_model_of_its_clean_twin(api):
    rows = [
        (1000 + 37.5 * n if n % 5 else None, ["Oslo", "Zürich"][n % 3 > 0], n * n % 17 + 0.25)
        for n in range(40)
    ]
    clean = pl.DataFrame(rows, schema=["size", "city", "y"], orient="row").write_csv()
    lines = [
        f"{size or -999:,} €; {city.upper() if n == 7 else city} ;{y};"
        for n, (size, city, y) in enumerate(rows)
    ]
    saved = "\r\n".join(["Report;;;", "size ;city;y;", *lines, ";;;"])
    saved = saved.translate(str.maketrans(",.", ".,")).encode("cp1252")
    params = {"gamma": 0.1, "alpha": 0.01, "cv": 0}
    twin = train_in_process(api, clean.encode(), params=params)
    model = train_in_process(api, saved, options={"missing_values": "-999"}, params=params)
    assert model["coefficients"] == twin["coefficients"]

    def predict(model, *sizes):
        body = {"rows": [{"size": size} for size in sizes]}
        reply = ok(api.post(f"/v1/models/{model['id']}/predict", json=body))
        return [prediction["value"] for prediction in reply["predictions"]]

    assert predict(model, "1.234,5 €", -999) == predict(twin, 1234.5, None)


def test_datasets_are_listed_in_pages_and_deleted_with_their_files(api, context):
    ids = [upload(api) for _ in range(3)]
    first = ok(api.get(URL, params={"limit": 2}))
    rest = ok(api.get(URL, params={"cursor": first["next_cursor"]}))
    assert [item["id"] for item in first["items"] + rest["items"]] == ids[::-1]
    for dataset_id in ids:
        ok(api.delete(f"{URL}/{dataset_id}"), 204)
        refusal(api.get(f"{URL}/{dataset_id}"), 404, "dataset_not_found")
    assert files(context) == []


def test_a_dataset_that_a_job_needs_cannot_be_deleted(api, context):
    dataset_id = upload(api)
    submit(api, dataset_id)
    refusal(api.delete(f"{URL}/{dataset_id}"), 409, "dataset_in_use")
    assert len(files(context)) == 2


def test_reading_again_makes_a_new_dataset_that_outlives_the_first(api):
    first = upload(api, b"a,b\n-200,1\n3,-999\n4,5\n")
    options = {"missing_values": ["-200", "-999"], "types": "b:categorical"}
    second = ok(api.post(f"{URL}/{first}/reread", params=options), 201)
    assert [(c["type"], c["n_missing"]) for c in second["columns"]] == [
        ("numeric", 1),
        ("categorical", 1),
    ]
    assert second["options"]["missing_values"] == ["-200", "-999"]
    ok(api.delete(f"{URL}/{first}"), 204)
    assert ok(api.post(f"{URL}/{second['id']}/reread"), 201)["columns"][0]["n_missing"] == 0


def test_an_id_is_looked_up_before_it_becomes_a_path(api, context):
    for dataset_id in ("x" * 300, f"../datasets/{upload(api)}"):
        with pytest.raises(NotFound), open_dataset(context, dataset_id):
            pass


def test_a_lost_file_is_named(api, context):
    dataset_id = upload(api)
    context.storage.delete(table_key(dataset_id))
    with pytest.raises(Conflict, match="not in storage"), open_dataset(context, dataset_id):
        pass


def test_an_idempotency_key_makes_one_dataset_even_in_a_race(api, context):
    def send(content=CITIES_CSV):
        return api.post(URL, content=content, headers={"Idempotency-Key": "once"})

    with ThreadPoolExecutor(3) as pool:
        replies = [pool.submit(send) for _ in range(3)]
    assert len({ok(reply.result(), 201)["id"] for reply in replies} | {send().json()["id"]}) == 1
    assert len(files(context)) == 2
    refusal(send("a\n1\n"), 422, "idempotency_key_reused")


@pytest.mark.one_backend
def test_a_refusal_leaves_nothing_behind(api, context):
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    part = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\na,b\n1,2\n'
    for request, status, code in [
        ({"content": b""}, 422, "empty_table"),
        ({"content": b"a,b\n1,2\n1,2,3\n"}, 422, "ragged_rows"),
        ({"content": b"%PDF-1.7"}, 415, "unsupported_format"),
        ({"content": CITIES_CSV, "params": {"delimeter": ";"}}, 422, "invalid_request"),
        ({"content": CITIES_CSV, "params": {"encoding": "rot13"}}, 422, "invalid_request"),
        ({"files": {"table": b"a\n1\n"}}, 422, "no_file"),
        ({"files": [("file", b"a\n1\n")] * 2}, 422, "several_files"),
        ({"files": {"file": b"a\n1\n"}, "data": {"header": "false"}}, 422, "invalid_request"),
        ({"content": part, "headers": form}, 400, "invalid_form"),
        ({"content": b"a,b\n1,2\n", "headers": form}, 400, "invalid_form"),
    ]:
        refusal(api.post(URL, **request), status, code)
    assert (files(context), ok(api.get(URL))["items"]) == ([], [])


def test_a_full_disk_leaves_nothing_behind(api, context, monkeypatch):
    put = context.storage.put

    def fill_up(key, source):
        if key.endswith(".original"):
            raise OSError(errno.ENOSPC, "No space left on device")
        put(key, source)

    monkeypatch.setattr(context.storage, "put", fill_up)
    refusal(api.post(URL, content=CITIES_CSV), 507, "disk_full")
    assert (files(context), ok(api.get(URL))["items"]) == ([], [])
