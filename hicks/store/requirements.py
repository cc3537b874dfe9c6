"""What Hicks needs of a Redis server, checked at start.

A script does not roll back, so one that met a forbidden command half way would leave a job half changed.
"""

from typing import Any

import redis

from schemas.errors import HicksError

_BY_ARGUMENTS = {
    1: "del exists get hgetall hlen hvals incr llen lpop persist scard smembers ttl unlink zcard",
    2: "brpop expire hdel hexists hget hmget lpush rpush sadd set srem zrem zscore",
    3: "hincrby hincrbyfloat hset hsetnx zadd zcount zrange zrangebyscore zremrangebyscore zrevrange",
}
COMMANDS = {name: ["hicks:any", "0", "0"][:n] for n, names in _BY_ARGUMENTS.items() for name in names.split()}
COMMANDS |= {"ping": [], "time": [], "evalsha": ["0", "0"], "script": ["load", "0"]}
"""Every command that must be allowed, besides the `eval` that checks them, with arguments that it takes."""

_FORBIDDEN = """#!lua flags=no-writes,no-cluster,allow-stale
local forbidden = {}
for _, command in ipairs(ARGV) do
  local words = {}
  for word in string.gmatch(command, '%S+') do table.insert(words, word) end
  if not redis.acl_check_cmd(unpack(words)) then table.insert(forbidden, words[1]) end
end
return forbidden
"""
_CURE = "Give its user the ACL in the manual, under Operations."


def check_server(client: Any) -> None:
    """Raise `HicksError` unless the server is of a kind that will do, and allows all that Hicks sends."""
    commands = [" ".join([name, *arguments]) for name, arguments in COMMANDS.items()]
    try:
        forbidden = [name.decode() for name in client.eval(_FORBIDDEN, 0, *commands)]
    except redis.exceptions.NoPermissionError as error:
        raise HicksError(f"Redis refuses a command ({error}). {_CURE}") from None
    except redis.ResponseError as error:
        raise HicksError(
            f"Hicks cannot use this server ({error}). It needs Redis 7 or later, or Valkey, and not a "
            "cluster or a Sentinel."
        ) from None
    if forbidden:
        raise HicksError(f"Redis does not allow {', '.join(forbidden)} on the keys `hicks:*`. {_CURE}")
