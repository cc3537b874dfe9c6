-- Offers again the units whose leases have run out, and counts the units that wait, up to a bound.
local most = tonumber(ARGV[1])
for _, token in ipairs(redis.call('ZRANGEBYSCORE', LEASES, '-inf', now())) do
  local id, unit = holding(token)
  end_lease(token)
  if id then
    offer(id, unit)
    redis.call('HINCRBY', METRICS, 'lost_leases', 1)
  end
end

-- Format 1 kept all projects' waiting jobs in one list.
for _, id in ipairs(redis.call('ZRANGE', P .. 'ready', 0, -1)) do
  if redis.call('EXISTS', waiting_key(id)) == 1 then enlist(id) end
  redis.call('ZREM', P .. 'ready', id)
end

local waiting = 0
for _, id in ipairs(waiting_jobs(most)) do waiting = waiting + redis.call('LLEN', waiting_key(id)) end
return waiting
