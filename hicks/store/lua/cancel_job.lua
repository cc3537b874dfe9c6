local id = ARGV[1]
if is_active(id) then finish(id, 'cancelled', 'Cancelled') end
return get(id, 'status')
