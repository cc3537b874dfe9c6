-- Runs before every script, after KINDS has been defined from schemas/kinds.py.
-- Lua does not roll back, so each script checks everything and only then writes.
local P = 'hicks:'
local READY, LEASES, HOLDERS, METRICS = P .. 'ready', P .. 'leases', P .. 'holders', P .. 'metrics'


local function now()
  local time = redis.call('TIME')
  return time[1] + time[2] / 1e6
end

local function job_key(id) return P .. 'job:' .. id end
local function units_key(id) return P .. 'job:' .. id .. ':units' end
local function waiting_key(id) return P .. 'job:' .. id .. ':waiting' end
local function project_key(project, rest) return P .. 'project:' .. project .. ':' .. rest end
local function blob_key(blob) return P .. 'blob:' .. blob end

local function get(id, field) return redis.call('HGET', job_key(id), field) end
local function is_active(id) local s = get(id, 'status') return s == 'queued' or s == 'running' end

local function are_staged(blobs)
  for _, blob in pairs(blobs) do
    if redis.call('EXISTS', blob_key(blob)) == 0 then return false end
  end
  return true
end

local function link(blobs)
  for _, blob in pairs(blobs) do redis.call('PERSIST', blob_key(blob)) end
end

-- Blobs that an earlier attempt of the same call has linked no longer expire, and are left alone.
local function unstage(blobs)
  for _, blob in pairs(blobs) do
    if redis.call('TTL', blob_key(blob)) >= 0 then redis.call('UNLINK', blob_key(blob)) end
  end
end

local function drop(blobs)
  for blob in string.gmatch(blobs or '', '%x+') do redis.call('UNLINK', blob_key(blob)) end
end

-- Fair sharing: the job with the least work on its clock is served next.
local function offer(id, unit)
  redis.call('RPUSH', waiting_key(id), unit)
  redis.call('ZADD', READY, get(id, 'clock'), id)
end

local function charge(id, seconds)
  local rate = 1 / KINDS[get(id, 'kind')].shares
  local clock = redis.call('HINCRBYFLOAT', job_key(id), 'clock', string.format('%.6f', rate * seconds))
  redis.call('ZADD', READY, 'XX', clock, id)
end

local function activate(id)
  local clock = tonumber(redis.call('GET', P .. 'clock') or 0) - KINDS[get(id, 'kind')].head_start
  local first = redis.call('ZRANGE', READY, 0, 0, 'WITHSCORES')[2]
  if first and tonumber(first) > clock - 1 then clock = math.min(clock, first - 1e-4) end
  redis.call('HSET', job_key(id), 'status', 'queued', 'message', 'Waiting for a worker',
    'clock', string.format('%.6f', clock))
  redis.call('SADD', project_key(get(id, 'project'), 'active'), id)
end

local function start_round(id, round)
  local units = cjson.decode(round).units
  redis.call('HSET', job_key(id), 'round', round, 'pending', units, 'fraction', 0, 'round_started_at', now())
  for unit = 0, units - 1 do
    redis.call('HDEL', units_key(id), 'done:' .. unit, 'fraction:' .. unit)
    offer(id, unit)
  end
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
  redis.call('ZREM', READY, id)
  redis.call('SREM', project_key(get(id, 'project'), 'active'), id)
end

local function finish(id, status, message)
  withdraw(id)
  redis.call('HSET', job_key(id), 'status', status, 'message', message, 'finished_at', now())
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
