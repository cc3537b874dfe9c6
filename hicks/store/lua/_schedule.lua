-- Whose turn it is. Projects and jobs each have a clock, which counts the seconds of work done for them.
--
-- The project with the least on its clock is served, so projects share equally however many jobs they have.
-- Within it the job with the fewest whole slices on its clock is served, and of those the one submitted first.
-- A new job's clock starts behind the others', so short work overtakes long work. Lest a stream of new jobs
-- starve an old one, one slice in four goes to the job that has waited longest.
local TURNS = P .. 'turns'
local IDLE_CREDIT, OUT_OF_TURN_EVERY = 2 * SLICE, 4 * SLICE
local PLACE_DIGITS = 15

local function decimal(number) return string.format('%.6f', number) end
local function clocks_key(project) return project_key(project, 'clocks') end
local function clock_of(project, name) return tonumber(redis.call('HGET', clocks_key(project), name) or 0) end
local function leading_clock() return tonumber(redis.call('GET', P .. 'clock') or 0) end

-- Both hold a project's jobs that have a unit waiting: by their clocks, and by when they were last served.
local function ready_key(project) return project_key(project, 'ready') end
local function served_key(project) return project_key(project, 'served') end

-- Redis orders equal scores by name, so a name begins with the job's place in the order of submission.
local function entry(id) return get(id, 'place') .. id end
local function level(id) return math.floor(get(id, 'clock') / SLICE + 0.001) end

local function place(id)
  local start = clock_of(get(id, 'project'), 'leading_job') - KINDS[get(id, 'kind')].head_start
  redis.call('HSET', job_key(id), 'clock', decimal(SLICE * math.floor(start / SLICE)), 'served_at', now(),
    'place', string.format('%0' .. PLACE_DIGITS .. 'd', redis.call('INCR', P .. 'serial')))
end

local function enlist(id)
  if not get(id, 'place') then place(id) end -- It was stored in format 1.
  local project = get(id, 'project')
  local clock = decimal(math.max(clock_of(project, 'own'), leading_clock() - IDLE_CREDIT))
  redis.call('HSET', clocks_key(project), 'own', clock)
  redis.call('ZADD', TURNS, clock, project)
  redis.call('ZADD', ready_key(project), level(id), entry(id))
  redis.call('ZADD', served_key(project), get(id, 'served_at'), id)
end

local function delist(id)
  local project = get(id, 'project')
  if redis.call('ZREM', served_key(project), id) == 1 then redis.call('ZREM', ready_key(project), entry(id)) end
  if redis.call('EXISTS', served_key(project)) == 0 then redis.call('ZREM', TURNS, project) end
end

local function offer(id, unit)
  redis.call('RPUSH', waiting_key(id), unit)
  enlist(id)
end

local function charge(id, seconds)
  local project = get(id, 'project')
  redis.call('HINCRBYFLOAT', job_key(id), 'clock', decimal(seconds / KINDS[get(id, 'kind')].shares))
  redis.call('HINCRBYFLOAT', clocks_key(project), 'own', decimal(seconds))
  redis.call('HINCRBYFLOAT', clocks_key(project), 'in_turn', decimal(seconds))
  if redis.call('EXISTS', waiting_key(id)) == 1 then enlist(id) end
  redis.call('ZADD', TURNS, 'XX', decimal(clock_of(project, 'own')), project)
end

-- Takes the next unit off its job's list, and gives the job and the unit.
local function take_next()
  local project, clock = unpack(redis.call('ZRANGE', TURNS, 0, 0, 'WITHSCORES'))
  if not project then return nil end
  if tonumber(clock) > leading_clock() then redis.call('SET', P .. 'clock', clock) end
  local id = string.sub(redis.call('ZRANGE', ready_key(project), 0, 0)[1], PLACE_DIGITS + 1)
  if clock_of(project, 'in_turn') >= OUT_OF_TURN_EVERY then
    id = redis.call('ZRANGE', served_key(project), 0, 0)[1]
    redis.call('HSET', clocks_key(project), 'in_turn', 0)
  end
  if tonumber(get(id, 'clock')) > clock_of(project, 'leading_job') then
    redis.call('HSET', clocks_key(project), 'leading_job', get(id, 'clock'))
  end
  redis.call('HSET', job_key(id), 'served_at', now())
  local unit = redis.call('LPOP', waiting_key(id))
  if redis.call('EXISTS', waiting_key(id)) == 0 then delist(id) end
  return id, unit
end

-- The jobs that have a unit waiting, up to about `most` of them.
local function waiting_jobs(most)
  local ids = {}
  for _, project in ipairs(redis.call('ZRANGE', TURNS, 0, most - 1)) do
    if #ids >= most then break end
    for _, id in ipairs(redis.call('ZRANGE', served_key(project), 0, most - 1)) do table.insert(ids, id) end
  end
  return ids
end
