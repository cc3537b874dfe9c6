-- Makes sure that a view exists or is being computed, and stays wanted for some seconds more.
local id, fields, sources, round, wanted_seconds, most_kept, most_views =
  ARGV[1], cjson.decode(ARGV[2]), cjson.decode(ARGV[3]), ARGV[4], tonumber(ARGV[5]), tonumber(ARGV[6]),
  tonumber(ARGV[7])
-- A finished view is kept at least this long, and a failure is repeated for this long, so that all who wait see it.
local SPARED_SECONDS, FAILURE_SECONDS = 60, 2

for job, blob in pairs(sources) do
  local kind = get(job, 'kind')
  if not kind or get(job, 'blob:' .. KINDS[kind].document) ~= blob then return 'stale' end
end

local function has_room(job)
  for _, view in ipairs(redis.call('ZRANGE', views_key(job), 0, -most_kept)) do
    if tonumber(get(view, 'finished_at') or math.huge) < now() - SPARED_SECONDS then erase_view(view) end
  end
  return redis.call('ZCARD', views_key(job)) < most_views
end

local status = get(id, 'status')
if status == 'failed' then
  redis.call('HSETNX', job_key(id), 'told_at', now())
  if now() - get(id, 'told_at') < FAILURE_SECONDS then return 'asked' end
  erase_view(id) -- Its cause may have been mended.
  status = nil
end
if not status then
  for job in pairs(sources) do
    if not has_room(job) then return 'too_many' end
  end
  for name, value in pairs(fields) do redis.call('HSET', job_key(id), name, value) end
  for job in pairs(sources) do redis.call('ZADD', views_key(job), now(), id) end
  activate(id)
  start_round(id, round)
elseif status == 'cancelled' then
  resume(id)
end
local wanted_until = math.max(now() + wanted_seconds, tonumber(get(id, 'wanted_until') or 0))
redis.call('HSET', job_key(id), 'wanted_until', wanted_until)
return 'asked'
