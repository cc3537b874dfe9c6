"""Deleting what is older than the operator's retention period."""

from hicks.store.connection import PREFIX, Store, decoded


def expire(store: Store, days: float) -> None:
    """Delete the jobs that ended this long ago, then the datasets this old that no job uses."""
    seconds, _ = store.redis.time()
    cutoff = seconds - days * 86_400
    for id in decoded(store.redis.zrangebyscore(PREFIX + "finished", "-inf", cutoff, start=0, num=1000)):
        store.run("delete_job", id, cutoff)
    for project in decoded(store.redis.smembers(PREFIX + "projects")):
        for id in decoded(store.redis.zrangebyscore(f"{PREFIX}project:{project}:datasets", "-inf", cutoff)):
            store.run("delete_dataset", project, id)
