package message

import (
	"hash/maphash"
	"sync"
)

// ledgerPage is how many deliveries are remembered at least, in about 20 MB.
const ledgerPage = 1 << 20

// Ledger remembers who has sent which message to whom, so that a notification can
// be matched to it. It keeps a secret hash of each, on two pages: when the newer
// is full, the older is forgotten.
type Ledger struct {
	seed maphash.Seed

	mu           sync.RWMutex
	newer, older map[uint64]struct{}
}

// NewLedger returns an empty ledger.
func NewLedger() *Ledger { return &Ledger{seed: maphash.MakeSeed(), newer: map[uint64]struct{}{}} }

func (l *Ledger) key(id, sender, recipient []byte) uint64 {
	return maphash.Comparable(l.seed, [3]uint64{maphash.Bytes(l.seed, id), maphash.Bytes(l.seed, sender), maphash.Bytes(l.seed, recipient)})
}

func (l *Ledger) add(id []byte, sender, recipient string) {
	key := l.key(id, []byte(sender), []byte(recipient))
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.newer) == ledgerPage {
		l.newer, l.older = map[uint64]struct{}{}, l.newer
	}
	l.newer[key] = struct{}{}
}

// Has implements [rules.Messages].
func (l *Ledger) Has(id, sender, recipient []byte) bool {
	key := l.key(id, sender, recipient)
	l.mu.RLock()
	defer l.mu.RUnlock()
	_, newer := l.newer[key]
	_, older := l.older[key]
	return newer || older
}
