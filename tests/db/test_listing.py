"""Searching and sorting the lists."""

from tests.support.calls import linear_csv, ok, refusal, submit, train_in_process, upload


def listed(api, resource, field, **query):
    """Every page, two items at a time."""
    found, cursor = [], {}
    while True:
        page = ok(api.get(f"/v1/{resource}", params={"limit": 2, **query, **cursor}))
        found += [item[field] for item in page["items"]]
        if page["next_cursor"] is None:
            return found
        cursor = {"cursor": page["next_cursor"]}


def test_datasets_are_searched_and_sorted_across_pages(api):
    sizes = {"Zürich 50%": 30, "apples": 50, "ZURICH_2": 10, "北京": 40, "Bern": 20}
    ids = [upload(api, linear_csv(n_rows), name=name) for name, n_rows in sizes.items()]

    def names(**query):
        return listed(api, "datasets", "name", **query)

    assert names() == list(sizes)[::-1]
    assert names(sort="created_at") == list(sizes)
    assert names(sort="name") == ["apples", "Bern", "Zürich 50%", "ZURICH_2", "北京"]
    assert names(sort="-n_rows") == sorted(sizes, key=sizes.get, reverse=True)
    assert names(search="zurich", sort="size_bytes") == ["ZURICH_2", "Zürich 50%"]
    for text, expected in {
        "%": "Zürich 50%",
        "_": "ZURICH_2",
        "京": "北京",
        ids[1]: "apples",
    }.items():
        assert names(search=text) == [expected]
    assert names(search="\0") == []
    refusal(api.get("/v1/datasets?sort=colour"), 422, "invalid_request")
    refusal(api.get(f"/v1/datasets?sort=name&cursor={ids[0]}"), 422, "invalid_cursor")


def test_models_and_jobs_are_searched_and_sorted(api):
    train_in_process(api, name="unscored", params={"cv": 0, "gamma": 1, "alpha": 0})
    train_in_process(api, name="Good", table=linear_csv(gaps=0))
    train_in_process(
        api, name="poor", table=linear_csv(gaps=0.5).replace(b",y", b",Yield"), target="Yield"
    )
    assert listed(api, "models", "name", sort="cv_rmse") == ["Good", "poor", "unscored"]
    assert listed(api, "models", "name", sort="-cv_rmse") == ["poor", "Good", "unscored"]
    assert listed(api, "models", "name", search="OO", sort="name") == ["Good", "poor"]
    assert listed(api, "models", "name", search="yield") == ["poor"]

    dataset_id = upload(api)
    named, other = submit(api, dataset_id, name="Nightly"), submit(api, dataset_id, target="x0")
    ok(api.post(f"/v1/jobs/{named}/cancel"))
    scoring = ok(api.post("/v1/models/Good/score", json={"dataset_id": dataset_id}), 202)["id"]
    assert listed(api, "jobs", "id", sort="status") == [named, scoring, other]
    for query in ({"search": "score"}, {"kind": "score"}):
        assert listed(api, "jobs", "id", **query) == [scoring]
    assert listed(api, "jobs", "id", search="night") == [named]
    assert listed(api, "jobs", "id", search="X0") == [other]
