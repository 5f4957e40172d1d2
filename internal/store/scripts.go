package store

import (
	"context"
	"crypto/rand"
	_ "embed"

	"github.com/redis/go-redis/v9"
)

// One hash tag puts all keys in one slot, so a script can use them on a Cluster.
const (
	metaKey       = "{tocsin}:meta"
	recordsKey    = "{tocsin}:records"
	guardsKey     = "{tocsin}:guards"
	changesKey    = "{tocsin}:changes"
	tombstonesKey = "{tocsin}:tombstones"
)

// declaresWrites makes a full or read-only Redis refuse a script before it starts.
const declaresWrites = "#!lua\n"

var (
	//go:embed lua/common.lua
	commonLua string
	//go:embed lua/locate.lua
	locateLua string
	//go:embed lua/write.lua
	writeLua string
	//go:embed lua/commit.lua
	commitLua string
	//go:embed lua/restore.lua
	restoreLua string

	locateScript  = redis.NewScript(commonLua + locateLua)
	commitScript  = redis.NewScript(declaresWrites + commonLua + writeLua + commitLua)
	restoreScript = redis.NewScript(declaresWrites + commonLua + writeLua + restoreLua)
)

// place is a point in Redis's history. After a loss seq may repeat; commit does not.
type place struct {
	epoch  string
	seq    uint64
	commit string
}

func newCommitID() string { return rand.Text() }

func (s *shared) call(ctx context.Context, script *redis.Script, at place, commit string, args ...any) *redis.Cmd {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	client, err := s.link.primary(ctx)
	if err != nil {
		return redis.NewCmdResult(nil, err)
	}
	keys := []string{metaKey, recordsKey, guardsKey, changesKey, tombstonesKey}
	return script.Run(ctx, client, keys, append([]any{format, at.epoch, at.seq, at.commit, commit, s.retained}, args...)...)
}
