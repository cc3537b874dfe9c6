local token, lease_seconds = ARGV[1], tonumber(ARGV[2])
if not holding(token) then return 0 end
redis.call('ZADD', LEASES, now() + lease_seconds, token)
return 1
