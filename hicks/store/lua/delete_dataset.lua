-- Answers with the jobs that use the dataset, and deletes it if there are none.
local project, id = ARGV[1], ARGV[2]
local key, users = project_key(project, 'dataset:' .. id), project_key(project, 'users:' .. id)
if redis.call('EXISTS', users) == 1 then return redis.call('SMEMBERS', users) end
drop(redis.call('HGET', key, 'blob'))
redis.call('DEL', key)
redis.call('ZREM', project_key(project, 'datasets'), id)
return {}
