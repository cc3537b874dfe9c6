local id, request, most_active = ARGV[1], ARGV[2], tonumber(ARGV[3])
if not get(id, 'status') then return 'lost' end
if is_active(id) then return get(id, 'request') == request and 'extended' or 'active' end
if redis.call('SCARD', project_key(get(id, 'project'), 'active')) >= most_active then return 'too_many' end

local round = cjson.decode(get(id, 'round'))
if get(id, 'status') == 'succeeded' then round.progress_from, round.progress_to = 0, 0 end
redis.call('HSET', job_key(id), 'request', request, 'round', cjson.encode(round), 'round_started_at', now())
redis.call('ZREM', P .. 'finished', id)
resume(id)
return 'extended'
