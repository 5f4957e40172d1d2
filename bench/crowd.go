package bench

import (
	"bytes"
	"context"
	"errors"
	"iter"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"sync"

	"github.com/spf13/cobra"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/internal/load"
	"github.com/tocsin-mcx/tocsin/internal/node"
	"github.com/tocsin-mcx/tocsin/internal/store"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
	"github.com/tocsin-mcx/tocsin/tables"
)

// crowdCommand is "tocsin serve" for more users than it is worth writing files
// for: each numbered user gets the profile of user 0.
func crowdCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "crowd USERS CONFIG",
		Hidden: true,
		Args:   cobra.ExactArgs(2),
		RunE: func(c *cobra.Command, args []string) error {
			users, err := strconv.Atoi(args[0])
			setup := node.Load(args[1])
			if err := errors.Join(err, setup.Problems.Err()); err != nil {
				return err
			}
			profiles := setup.Site.Directories[tables.MCPTT].Users
			for n, model := 1, profiles[load.User(0).ID()]; n < users; n++ {
				profiles[load.User(n).ID()] = model
			}
			n, err := node.Start(c.Context(), setup, slog.Default(), nil)
			if err != nil {
				return err
			}
			defer n.Close()
			<-c.Context().Done()
			return nil
		},
	}
}

// startCrowd returns a node that has loaded bindings from its store. They are
// copies of one that a real log-on has made, each for another user.
func (a *arena) startCrowd(ctx context.Context, model store.Record, users, bindings int) (*tocsinNode, error) {
	n, err := a.newNode(1)
	if err != nil {
		return nil, err
	}
	db, err := store.Open(ctx, n.site.Path("state"), &lastRecord{}, store.Options{Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return nil, err
	}
	for from := 0; from < bindings && err == nil; from += 2000 {
		txn := store.Txn{Base: db.Position()}
		for i := from; i < min(from+2000, bindings); i++ {
			first, other := []byte(load.User(0)), []byte(load.User(i))
			txn.Writes = append(txn.Writes, store.Record{
				Key: string(bytes.ReplaceAll([]byte(model.Key), first, other)), Value: bytes.ReplaceAll(model.Value, first, other),
			})
		}
		err = db.Commit(ctx, txn)
	}
	self, failure := os.Executable()
	if err := errors.Join(err, failure, db.Close()); err != nil {
		return nil, err
	}
	if err := a.launch(ctx, n, self, "crowd", strconv.Itoa(users)); err != nil || bindings == 0 {
		return n, err
	}
	return n, n.expect(lab.Call(load.User(bindings-1), "private", lab.Stranger), 403)
}

// modelRecord returns the stored form of user 0's binding.
func (a *arena) modelRecord(ctx context.Context) (store.Record, error) {
	n, err := a.newNode(1)
	if err == nil {
		err = a.serve(ctx, n)
	}
	if err == nil {
		err = load.LogOn(n.site, n.endpoint(transport.TCP), 1)
	}
	if err != nil {
		return store.Record{}, err
	}
	n.stop()
	var last lastRecord
	db, err := store.Open(ctx, n.site.Path("state"), &last, store.Options{Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return store.Record{}, err
	}
	return last.record, db.Close()
}

// lastRecord is a replica that keeps nothing else.
type lastRecord struct {
	mu     sync.Mutex
	record store.Record
}

func (l *lastRecord) Apply(records []store.Record) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(records) > 0 {
		last := records[len(records)-1]
		l.record = store.Record{Key: last.Key, Value: bytes.Clone(last.Value)}
	}
	return nil
}

func (*lastRecord) Stamp(string) uint64         { return 0 }
func (*lastRecord) All() iter.Seq[store.Record] { return slices.Values([]store.Record(nil)) }
