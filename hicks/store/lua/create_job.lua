local id, fields, round, most_active, idempotency_key, body_hash, answer =
  ARGV[1], cjson.decode(ARGV[2]), ARGV[3], tonumber(ARGV[4]), ARGV[5], ARGV[6], ARGV[7]
local project, datasets, blobs = fields.project, cjson.decode(fields.datasets), {fields['blob:input']}

local function refuse(...)
  unstage(blobs)
  return {...}
end

if redis.call('EXISTS', job_key(id)) == 1 then return {'created'} end
if idempotency_key ~= '' and redis.call('EXISTS', idempotency_key) == 1 then return refuse('repeated') end
if redis.call('SCARD', project_key(project, 'active')) >= most_active then return refuse('too_many') end
for _, dataset in pairs(datasets) do
  if redis.call('EXISTS', project_key(project, 'dataset:' .. dataset)) == 0 then return refuse('lost') end
end
if not are_staged(blobs) then return refuse('lost') end

link(blobs)
for name, value in pairs(fields) do redis.call('HSET', job_key(id), name, value) end
for _, dataset in pairs(datasets) do redis.call('SADD', project_key(project, 'users:' .. dataset), id) end
if idempotency_key ~= '' then
  redis.call('HSET', idempotency_key, 'body', body_hash, 'answer', answer)
  redis.call('HSET', job_key(id), 'idempotency_key', idempotency_key)
end
redis.call('ZADD', project_key(project, 'jobs'), redis.call('INCR', P .. 'serial'), id)
activate(id)
start_round(id, round)
return {'created'}
