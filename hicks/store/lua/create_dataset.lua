local project, id, format, description, blob = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
local key = project_key(project, 'dataset:' .. id)
if redis.call('EXISTS', key) == 1 then
  unstage({blob})
  return 1
end
if not are_staged({blob}) then return 0 end
link({blob})
redis.call('HSET', key, 'format', format, 'description', description, 'blob', blob)
redis.call('ZADD', project_key(project, 'datasets'), now(), id)
redis.call('SADD', P .. 'projects', project)
return 1
