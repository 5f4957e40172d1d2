-- What the two scripts that write have in common.
local retained = tonumber(ARGV[6])
local TOMBSTONE_SECONDS = 3600
local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]
local published = {}

local function stampOf(key)
  local stamped = redis.call('HGET', records, key)
  if stamped then return (struct.unpack('>I8', stamped)), true end
  return tonumber(redis.call('ZSCORE', tombstones, key)) or 0, false
end

local function eachChange(packed, visit)
  local at = 1
  while at <= #packed do
    local key, stamped
    key, stamped, at = struct.unpack('>I4c0I4c0', packed, at)
    visit(key, stamped)
  end
end

local function put(key, stamp, value, exists)
  local stamped = struct.pack('>I8', stamp) .. value
  if value == '' then
    redis.call('HDEL', records, key)
    redis.call('ZADD', tombstones, decimal(stamp), key)
    redis.call('EXPIRE', tombstones, TOMBSTONE_SECONDS)
  else
    redis.call('HSET', records, key, stamped)
    if not exists then redis.call('ZREM', tombstones, key) end
  end
  published[#published + 1] = struct.pack('>I4c0I4c0', #key, key, #stamped, stamped)
end

-- seq advances by the number of records, so the stream is capped in records
-- however many of them an entry has.
local function publish()
  local from = seq
  seq = seq + math.max(#published, 1)
  redis.call('XADD', changes, 'MINID', decimal(math.max(seq - retained, 0)), decimal(seq) .. '-0',
    'commit', newCommit, 'previous', commit, 'from', decimal(from), 'records', table.concat(published))
  redis.call('HSET', meta, 'seq', decimal(seq), 'commit', newCommit)
  redis.call('ZREMRANGEBYSCORE', tombstones, '-inf', decimal(now - TOMBSTONE_SECONDS * 1e6))
end
