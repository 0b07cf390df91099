import os

from app.datasets.orm import original_key, table_key
from app.jobs import state
from app.storage.scratch import Scratch
from app.worker.sweeper import sweep
from tests.support.calls import ok, submit, train_in_process, upload


def stored_keys(context):
    return {file.key for folder in ("datasets", "jobs") for file in context.storage.files(folder)}


def test_only_old_files_with_no_owner_are_swept(api, context, tmp_path):
    ref = train_in_process(api)["id"]
    dataset_id = upload(api)
    active, cancelled = submit(api, dataset_id), submit(api, dataset_id)
    ok(api.post(f"/v1/jobs/{cancelled}/cancel"))
    scored = ok(api.post(f"/v1/models/{ref}/score", json={"dataset_id": dataset_id}), 202)["id"]
    with context.db.write() as session:
        job = state.lock_active(session, scored)
        state.end(job, "succeeded", {"result_key": f"jobs/{scored}.2"})
    owned = stored_keys(context) | {f"jobs/{active}.1", f"jobs/{scored}.2"}
    assert owned >= {table_key(dataset_id), original_key(dataset_id)}
    orphans = {table_key("ds_lost"), f"jobs/{cancelled}.1", f"jobs/{scored}.1"}
    (tmp_path / "source").touch()
    for key in (owned | orphans) - stored_keys(context):
        context.storage.put(key, tmp_path / "source")

    sweep(context)
    assert stored_keys(context) == owned | orphans
    for key in stored_keys(context):
        with context.storage.local_copy(key) as path:
            os.utime(path, (0, 0))
    sweep(context)
    assert stored_keys(context) == owned


def test_a_working_folder_is_swept_only_once_its_owner_has_gone(tmp_path):
    scratch = Scratch(tmp_path)
    (tmp_path / "abandoned").mkdir()
    with scratch.folder() as in_use:
        for folder in tmp_path.iterdir():
            os.utime(folder, (0, 0))
        scratch.sweep()
        assert list(tmp_path.iterdir()) == [in_use]
    assert list(tmp_path.iterdir()) == []
