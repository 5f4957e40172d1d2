package store

import (
	"context"
	"sync"
)

type memory struct {
	replica Replica

	mu  sync.Mutex
	seq uint64
}

// Memory returns a store that keeps nothing but the replica.
func Memory(replica Replica) Store { return &memory{replica: replica} }

func (m *memory) Position() Position {
	m.mu.Lock()
	defer m.mu.Unlock()
	return Position{seq: m.seq}
}

func (m *memory) Commit(_ context.Context, txn Txn) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if txn.Base.seq != m.seq {
		return ErrConflict
	}
	m.seq++
	for i := range txn.Writes {
		txn.Writes[i].Stamp = m.seq
	}
	return m.replica.Apply(txn.Writes)
}

func (*memory) Err() error   { return nil }
func (*memory) Close() error { return nil }
