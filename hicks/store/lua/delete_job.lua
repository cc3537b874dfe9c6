-- With a second argument, only a job that ended before that time.
local id, ended_before = ARGV[1], tonumber(ARGV[2])
local project = get(id, 'project')
if not project then return 0 end
if ended_before and tonumber(get(id, 'finished_at') or math.huge) >= ended_before then return 0 end

erase_views_of(id)
for _, dataset in pairs(cjson.decode(get(id, 'datasets'))) do
  redis.call('SREM', project_key(project, 'users:' .. dataset), id)
end
if get(id, 'idempotency_key') then redis.call('DEL', get(id, 'idempotency_key')) end
redis.call('ZREM', latest_key(id), id)
redis.call('ZREM', project_key(project, 'jobs'), id)
redis.call('ZREM', P .. 'finished', id)
erase(id)
return 1
