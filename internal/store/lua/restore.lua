-- Puts back the changes that are newer than what Redis has. Returns how many they
-- are, or -1 if there has been another loss.
if standing() == LOSS then return -1 end

eachChange(ARGV[7], function(key, stamped)
  local stamp = struct.unpack('>I8', stamped)
  local last, exists = stampOf(key)
  if stamp > last then put(key, stamp, stamped:sub(9), exists) end
end)

if #published > 0 then
  publish()
  -- Nobody knows the guards of these records, so every older base conflicts.
  redis.call('HSET', meta, 'floor', decimal(seq))
end
return #published
