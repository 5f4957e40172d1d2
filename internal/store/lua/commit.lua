-- Commits a group. A transaction is three arguments: base, buckets and changes.
-- Returns the new seq, then 1 for each transaction that conflicts and 0 for the
-- others; or nothing, to a caller that is out of step.
if standing() ~= FOLLOWING then return {} end

local reply, touched = {0}, {}
for i = 7, #ARGV, 3 do
  local base, packed = tonumber(ARGV[i]), ARGV[i + 1]
  local conflict, buckets = base < floor, {}
  for at = 1, #packed, 2 do
    local bucket = packed:sub(at, at + 1)
    buckets[#buckets + 1] = bucket
    conflict = conflict or touched[bucket] or (tonumber(redis.call('HGET', guards, bucket)) or 0) > base
  end
  reply[#reply + 1] = conflict and 1 or 0
  if not conflict then
    for _, bucket in ipairs(buckets) do touched[bucket] = true end
    eachChange(ARGV[i + 2], function(key, stamped)
      local last, exists = stampOf(key)
      put(key, math.max(now, last + 1), stamped:sub(9), exists)
    end)
  end
end

if next(touched) then
  publish()
  local last = decimal(seq)
  for bucket in pairs(touched) do redis.call('HSET', guards, bucket, last) end
end
reply[1] = seq
return reply
