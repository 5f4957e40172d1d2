package pipeline

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// batch is what one read brought in. Its messages are views into its memory, so
// it goes back to its pool only when the last shard is done with it.
type batch struct {
	pool *batchPool

	reader *transport.Reader // the memory of a batch of datagrams
	buf    []byte            // that of a batch from a stream

	socket     *transport.Socket // where it came from: one of these two
	connection *connection
	origin     tables.Origin // of the connection
	config     *Config       // in force when it was read
	read       time.Time
	now        tables.Instant

	items    []item // the first n are in use; the rest keep their indexes for reuse
	n        int
	received int // with those that are not kept
	// shares[s] is the first item for shard s, and item.next leads to the others.
	shares []int32
	jobs   atomic.Int32
}

// item is one scanned message.
type item struct {
	message parse.Message
	scanErr error
	path    transport.Path
	call    uint64 // the hash of its Call-ID
	next    int32
}

const noItem = -1

// streamRead is the most that one read takes from a stream.
const streamRead = 128 << 10

func (p *Pipeline) newDatagramBatch() *batch {
	return p.prepare(&batch{reader: transport.NewReader()}, transport.BatchSize)
}

func (p *Pipeline) newStreamBatch() *batch {
	// Room for an unfinished message, and a read behind it.
	size := p.current.Load().State.Limits.WithDefaults().MessageBytes + streamRead
	return p.prepare(&batch{buf: make([]byte, size)}, streamRead/256)
}

func (p *Pipeline) prepare(b *batch, items int) *batch {
	b.items, b.shares = make([]item, items), make([]int32, p.fixed.Shards)
	for i := range b.items {
		// A message gets its index on its first scan, which had better be now.
		_ = b.items[i].message.Scan(nil, parse.Limits{})
	}
	return b
}

// spare returns the item after those in use.
func (b *batch) spare() *item {
	if b.n == len(b.items) {
		b.items = append(b.items, item{})
	}
	return &b.items[b.n]
}

func (b *batch) peerOf(it *item) Peer {
	return Peer{socket: b.socket, connection: b.connection, path: it.path}
}

func (b *batch) originOf(it *item) tables.Origin {
	if b.connection != nil {
		return b.origin
	}
	return b.config.State.Site.Gateway.Origin(it.path.Peer.Addr(), nil)
}

// jobDone ends one shard's use of the batch.
func (b *batch) jobDone() {
	if b.jobs.Add(-1) == 0 {
		c := b.connection
		b.pool.put(b)
		if c != nil {
			c.pending.Done()
		}
	}
}

// batchPool bounds the batches in flight, and with them the shards' queues. When
// all are out, readers wait, and the kernel's buffers take the strain.
//
// It hands out the batch that came back last, whose memory is still in the
// cache, and makes a new one only when none is free.
type batchPool struct {
	create func() *batch

	mu       sync.Mutex
	returned sync.Cond
	free     []*batch
	unmade   int
}

func newBatchPool(size int, create func() *batch) *batchPool {
	pool := &batchPool{create: create, unmade: size, free: make([]*batch, 0, size)}
	pool.returned.L = &pool.mu
	return pool
}

// grow allows one more batch.
func (pool *batchPool) grow() {
	pool.mu.Lock()
	defer pool.mu.Unlock()
	pool.unmade++
}

func (pool *batchPool) get() *batch {
	pool.mu.Lock()
	defer pool.mu.Unlock()
	for len(pool.free) == 0 && pool.unmade == 0 {
		pool.returned.Wait()
	}
	if n := len(pool.free); n > 0 {
		b := pool.free[n-1]
		pool.free = pool.free[:n-1]
		return b
	}
	pool.unmade--
	b := pool.create()
	b.pool = pool
	return b
}

func (pool *batchPool) put(b *batch) {
	b.n, b.received, b.socket, b.connection, b.config = 0, 0, nil, nil, nil
	pool.mu.Lock()
	defer pool.mu.Unlock()
	pool.free = append(pool.free, b)
	pool.returned.Signal()
}
