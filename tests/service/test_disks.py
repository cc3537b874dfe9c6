"""Full disks and damaged files, on real ones."""

import subprocess
import time

import pytest

from hicks.cli.embedded import embedded_store
from hicks.errors import HicksError
from hicks.store import blobs
from hicks.store.connection import OUT_OF_MEMORY, UNAVAILABLE, Store
from hicks.store.errors import StoreFullError
from tests.support.disks import filled, small_disk
from tests.support.service import HICKS, environment, eventually


def refusal_of(store):
    try:
        return store.require_room(0)
    except StoreFullError as error:
        return error.detail


def test_the_store_stops_short_of_filling_its_disk_and_waits_if_others_fill_it(tmp_path, caplog):
    with small_disk(tmp_path / "disk", 32) as disk, embedded_store(disk) as url:
        store = Store(url)
        kept = blobs.stage(store, b"kept")
        with filled(disk, leaving=4 * 2**20):
            assert "disk" in eventually(lambda: refusal_of(store), 30)
            with pytest.raises(OUT_OF_MEMORY):
                blobs.stage(store, bytes(8 * 2**20))
            assert blobs.read(store, kept) == b"kept"
        eventually(lambda: not refusal_of(store), 30)

        with filled(disk):
            with pytest.raises(UNAVAILABLE):
                store.run("beat", "w" * 100_000, 1)
            eventually(lambda: "is full, so the store cannot run" in caplog.text, 30)
            time.sleep(1)
        assert eventually(lambda: blobs.read(store, kept), 30) == b"kept"
        assert caplog.text.count("restarting") == 1


def test_the_advice_for_a_damaged_file_works(tmp_path):
    with embedded_store(tmp_path) as url:
        Store(url).redis.set("before", "kept")
    [path] = tmp_path.glob("store/appendonlydir/*incr.aof")
    with open(path, "ab") as file:
        file.write(b"garbage\r\n" * 10)
    with pytest.raises(HicksError, match="damaged") as raised, embedded_store(tmp_path):
        pass
    _, *advice = raised.value.detail.split("`")[1].split()
    done = subprocess.run([HICKS, *advice], input="y\n", env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    with embedded_store(tmp_path) as url:
        assert Store(url).redis.get("before") == b"kept"
    [copy] = tmp_path.glob("store-before-repair-*/appendonlydir/*incr.aof")
    assert b"garbage" in copy.read_bytes()
