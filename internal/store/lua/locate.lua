-- Returns the format, the caller's standing, and the head of the history.
if written and written ~= format then return {written, '', '', '', ''} end

local found = standing()
-- The first node to see a loss starts a new epoch. Otherwise what it puts back could
-- trim the stream, and the others would take the loss for a gap.
if found == LOSS and (not epoch or epoch == myEpoch) then
  epoch, seq, commit = newCommit, 0, newCommit
  redis.call('HSET', meta, 'format', format, 'epoch', epoch, 'seq', 0, 'commit', commit, 'floor', 0)
  redis.call('DEL', changes, guards)
end
return {format, decimal(found), epoch, decimal(seq), commit}
