local token, lease_seconds, most_attempts = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])

local id, unit = holding(token)
while not id do
  id, unit = take_next()
  if not id then return nil end
  if is_view(id) and tonumber(get(id, 'wanted_until')) < now() then
    finish(id, 'cancelled', 'Nobody is waiting for it')
    id = nil
  elseif redis.call('HINCRBY', units_key(id), 'attempts:' .. unit, 1) > most_attempts then
    fail(id, 'Its worker stopped ' .. most_attempts .. ' times in a row without finishing a step. The usual ' ..
      'cause is too little memory: give the workers more or shrink the model, then submit it again, or extend it if it is MCMC.')
    id = nil
  else
    charge(id, SLICE) -- In advance. The commit settles the difference.
    redis.call('HSET', HOLDERS, token, id .. '/' .. unit)
    redis.call('HSET', units_key(id), 'lease:' .. unit, token)
    redis.call('ZADD', LEASES, now() + lease_seconds, token)
    if get(id, 'status') == 'queued' then
      redis.call('HSET', job_key(id), 'status', 'running', 'round_started_at', now(),
        'message', 'Starting; the first use of a model compiles it, which can take a minute')
      redis.call('HSETNX', job_key(id), 'started_at', now())
    end
  end
end
return {id, unit, redis.call('HGETALL', job_key(id)), redis.call('HGETALL', units_key(id))}
