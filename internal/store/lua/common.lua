-- The start of every script. Its caller passes the place up to which it has
-- followed the stream, and a random id for whatever the script may commit.
local meta, records, guards, changes, tombstones = unpack(KEYS)
local format, myEpoch, mySeq, myCommit, newCommit = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]

local written, epoch, seq, commit, floor =
  unpack(redis.call('HMGET', meta, 'format', 'epoch', 'seq', 'commit', 'floor'))
seq, floor = tonumber(seq) or 0, tonumber(floor) or 0

-- Lua would write a large number with an exponent.
local function decimal(n) return string.format('%.0f', n) end

local FOLLOWING, GAP, LOSS = 0, 1, 2

-- How the caller's place stands to the history that Redis has.
local function standing()
  if written ~= format or epoch ~= myEpoch then return LOSS end
  if commit == myCommit then return FOLLOWING end
  if seq <= mySeq then return LOSS end
  local entry = redis.call('XRANGE', changes, decimal(mySeq + 1), '+', 'COUNT', 1)[1]
  if not entry then return GAP end
  local previous, from = entry[2][4], tonumber(entry[2][6])
  if previous == myCommit then return FOLLOWING end
  return from > mySeq and GAP or LOSS
end
