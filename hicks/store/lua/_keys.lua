-- This, _schedule.lua and _jobs.lua run before every script. KINDS is from schemas/kinds.py, and SLICE is in seconds.
-- Lua does not roll back, so each script checks everything and only then writes.
local P = 'hicks:'
local LEASES, HOLDERS, METRICS = P .. 'leases', P .. 'holders', P .. 'metrics'

local function now()
  local time = redis.call('TIME')
  return time[1] + time[2] / 1e6
end

local function job_key(id) return P .. 'job:' .. id end
local function units_key(id) return P .. 'job:' .. id .. ':units' end
local function waiting_key(id) return P .. 'job:' .. id .. ':waiting' end
local function views_key(id) return P .. 'job:' .. id .. ':views' end
local function project_key(project, rest) return P .. 'project:' .. project .. ':' .. rest end
local function blob_key(blob) return P .. 'blob:' .. blob end

local function get(id, field) return redis.call('HGET', job_key(id), field) end
local function is_view(id) return get(id, 'kind') == 'view' end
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
