// Package store keeps the durable copy of the registry: in a folder, or in a
// Redis that several nodes share.
//
// A node reads only its own [Replica], in memory. It changes that by committing a
// [Txn], which the store applies to every replica once it is durable. Transactions
// are optimistic: one fails if something that it read has changed meanwhile.
package store

import (
	"context"
	"errors"
	"iter"
)

// Record is the whole state under one key.
type Record struct {
	Key string
	// Stamp orders the versions of a key. The store sets it on commit: to the
	// time in microseconds since 1970, or one more than the key's last stamp.
	Stamp uint64
	// Value is opaque to the store. An empty one deletes the key.
	Value []byte
}

// Replica is a node's copy of all records. Its methods are safe for concurrent use.
type Replica interface {
	// Apply takes changes, in the order of their commits, from one goroutine at a
	// time. It keeps no reference to the slice or the values. An error means that
	// a record cannot be read; the others have been applied.
	Apply([]Record) error
	// Stamp returns the stamp of a key's record, or 0 if there is none.
	Stamp(key string) uint64
	// All yields every record.
	All() iter.Seq[Record]
}

// Txn is a change that is made whole or not at all.
type Txn struct {
	// Base is the store's position from before the replica was read.
	Base Position
	// Guards name what the change depends on or affects, beyond the keys that it
	// writes. They are any strings on which the writers agree.
	Guards []string
	Writes []Record
}

// Store is a durable copy. Its methods are safe for concurrent use.
type Store interface {
	// Position returns how far the replica has been brought up to date.
	Position() Position
	// Commit makes a change durable and applies it to the replica, then returns.
	//
	// It returns [ErrConflict] if a commit after Base has touched one of its keys
	// or guards, or now and then without cause. By then the replica has that
	// commit, so the caller can read again and retry at once.
	//
	// After any other error, which includes the end of ctx, the change may yet
	// take effect. The store recovers from such errors by itself.
	Commit(ctx context.Context, txn Txn) error
	// Err returns why the store cannot commit at present, or nil.
	Err() error
	// Close finishes the commits in progress, as far as it can in a few seconds.
	Close() error
}

// ErrConflict means that a transaction was built on a state that has changed.
var ErrConflict = errors.New("the state has changed")

// Position is a place in the order of a store's commits.
type Position struct {
	// generation counts the resynchronisations, across which seq means nothing.
	generation uint64
	seq        uint64
}
