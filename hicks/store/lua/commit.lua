-- Ends a lease with what its slice came to: a step, a review, a failure, or nothing.
local token, id, unit, result = ARGV[1], ARGV[2], ARGV[3], cjson.decode(ARGV[4])
local blobs = result.blobs
local units = units_key(id)
-- This worker did not crash, even if it has lost its lease.
redis.call('HDEL', units, 'attempts:' .. unit)
if not holding(token) or not are_staged(blobs) then
  unstage(blobs)
  return 0
end

link(blobs)
end_lease(token)
charge(id, result.seconds - SLICE)
redis.call('HINCRBY', METRICS, 'slices:' .. result.bucket, 1)
redis.call('HINCRBYFLOAT', METRICS, 'slice_seconds', string.format('%.6f', result.seconds))
if result.message ~= '' then redis.call('HSET', job_key(id), 'message', result.message) end

local function commit_step()
  drop(redis.call('HGET', units, 'blob:checkpoint:' .. unit))
  redis.call('HSET', units, 'blob:checkpoint:' .. unit, blobs.checkpoint, 'fraction:' .. unit, result.fraction)
  if blobs.output then
    local earlier = redis.call('HGET', units, 'blob:output:' .. unit) or ''
    redis.call('HSET', units, 'blob:output:' .. unit, earlier .. ' ' .. blobs.output)
  end
  local total = 0
  for _, fraction in pairs(fields_of(units, 'fraction:')) do total = total + fraction end
  redis.call('HSET', job_key(id), 'fraction', total / cjson.decode(get(id, 'round')).units)
  if not result.done then return offer(id, unit) end
  redis.call('HSET', units, 'done:' .. unit, 1)
  if redis.call('HINCRBY', job_key(id), 'pending', -1) == 0 then offer(id, 'review') end
end

local function commit_review()
  for field, outputs in pairs(fields_of(units, 'blob:output:')) do
    drop(outputs)
    redis.call('HDEL', units, field)
  end
  drop(get(id, 'blob:carried'))
  redis.call('HDEL', job_key(id), 'blob:carried')
  -- Between rounds this writes only `carried`, so an extended job's earlier results stay readable.
  for name, blob in pairs(blobs) do
    drop(get(id, 'blob:' .. name))
    redis.call('HSET', job_key(id), 'blob:' .. name, blob)
  end
  if result.round then return start_round(id, result.round) end
  redis.call('HSET', job_key(id), 'outcome', result.outcome)
  finish(id, 'succeeded', result.message)
  erase_views_of(id)
  if is_view(id) then
    drop_blobs(units)
    redis.call('DEL', units)
  elseif get(id, 'name') then
    redis.call('ZADD', latest_key(id), redis.call('ZSCORE', project_key(get(id, 'project'), 'jobs'), id), id)
  end
end

if result.kind == 'step' then commit_step()
elseif result.kind == 'review' then commit_review()
elseif result.kind == 'failure' then
  redis.call('HSET', job_key(id), 'problem', result.problem)
  fail(id, result.reason)
else offer(id, unit) end
return 1
