-- The steps of a job's life that several scripts share.
local function activate(id)
  place(id)
  redis.call('HSET', job_key(id), 'status', 'queued', 'message', 'Waiting for a worker')
  if not is_view(id) then redis.call('SADD', project_key(get(id, 'project'), 'active'), id) end
end

local function start_round(id, round)
  local units = cjson.decode(round).units
  redis.call('HSET', job_key(id), 'round', round, 'pending', units, 'fraction', 0, 'round_started_at', now())
  for unit = 0, units - 1 do
    redis.call('HDEL', units_key(id), 'done:' .. unit, 'fraction:' .. unit)
    offer(id, unit)
  end
  if units == 0 then offer(id, 'review') end
end

-- The job and unit that this lease is for, or nothing if it has been lost.
local function holding(token)
  return string.match(redis.call('HGET', HOLDERS, token) or '', '(.+)/(.+)')
end

local function end_lease(token)
  local id, unit = holding(token)
  if id then redis.call('HDEL', units_key(id), 'lease:' .. unit) end
  redis.call('HDEL', HOLDERS, token)
  redis.call('ZREM', LEASES, token)
end

local function fields_of(key, prefix)
  local all, found = redis.call('HGETALL', key), {}
  for i = 1, #all, 2 do
    if string.sub(all[i], 1, #prefix) == prefix then found[all[i]] = all[i + 1] end
  end
  return found
end

local function withdraw(id)
  for _, token in pairs(fields_of(units_key(id), 'lease:')) do end_lease(token) end
  redis.call('DEL', waiting_key(id))
  delist(id)
  redis.call('SREM', project_key(get(id, 'project'), 'active'), id)
end

local function finish(id, status, message)
  withdraw(id)
  redis.call('HSET', job_key(id), 'status', status, 'message', message, 'finished_at', now())
  if is_view(id) then return end
  redis.call('ZADD', P .. 'finished', now(), id)
  redis.call('HINCRBY', METRICS, 'jobs:' .. status, 1)
end

local function fail(id, reason)
  redis.call('HSET', job_key(id), 'error', reason)
  finish(id, 'failed', 'Failed')
end

local function latest_key(id)
  return project_key(get(id, 'project'), 'latest:' .. get(id, 'kind') .. ':' .. (get(id, 'name') or ''))
end

local function forget_attempts(id)
  for field in pairs(fields_of(units_key(id), 'attempts:')) do redis.call('HDEL', units_key(id), field) end
end

-- Offers again what an ended job had left to do.
local function resume(id)
  redis.call('HDEL', job_key(id), 'finished_at', 'error', 'problem')
  forget_attempts(id)
  activate(id)
  for unit = 0, cjson.decode(get(id, 'round')).units - 1 do
    if redis.call('HEXISTS', units_key(id), 'done:' .. unit) == 0 then offer(id, unit) end
  end
  if get(id, 'pending') == '0' then offer(id, 'review') end
end

local function drop_blobs(key)
  for _, blobs in pairs(fields_of(key, 'blob:')) do drop(blobs) end
end

local function erase(id)
  withdraw(id)
  drop_blobs(job_key(id))
  drop_blobs(units_key(id))
  redis.call('DEL', job_key(id), units_key(id))
end

local function erase_view(id)
  for _, job in ipairs(cjson.decode(get(id, 'request')).jobs) do redis.call('ZREM', views_key(job), id) end
  erase(id)
end

local function erase_views_of(id)
  for _, view in ipairs(redis.call('ZRANGE', views_key(id), 0, -1)) do erase_view(view) end
end
