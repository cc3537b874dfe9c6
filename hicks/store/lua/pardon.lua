for _, id in ipairs(waiting_jobs(1e6)) do forget_attempts(id) end
for _, token in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
  local id = holding(token)
  if id then forget_attempts(id) end
end
