local worker, silence = ARGV[1], tonumber(ARGV[2])
redis.call('ZADD', P .. 'workers', now(), worker)
redis.call('ZREMRANGEBYSCORE', P .. 'workers', '-inf', now() - silence)
