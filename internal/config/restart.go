package config

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/internal/store"
)

// NeedRestart returns the keys in which c differs from the configuration that a node
// has started with, and which a reload cannot change.
func (c *Config) NeedRestart(started *Config) []string {
	admin, adminWas := cmp.Or(c.Admin, &Admin{}), cmp.Or(started.Admin, &Admin{})
	keys := []string{}
	for key, differs := range map[string]bool{
		"listen":              !slices.Equal(c.Listen, started.Listen),
		"store":               c.StoreLocation() != started.StoreLocation(),
		"cluster.uri":         store.IsRedis(started.Store) && c.NodeName() != started.NodeName(),
		"admin.listen":        admin.Listen != adminWas.Listen,
		"admin.cert_file":     (admin.CertFile == "") != (adminWas.CertFile == ""),
		"media":               *cmp.Or(c.Media, &Media{}) != *cmp.Or(started.Media, &Media{}),
		"gateway.http_listen": cmp.Or(c.Gateway, &Gateway{}).HTTPListen != cmp.Or(started.Gateway, &Gateway{}).HTTPListen,
		"limits.shards":       c.Limits.Shards != started.Limits.Shards,
		"limits.udp_sockets":  c.Limits.UDPSockets != started.Limits.UDPSockets,
		"limits.slow_workers": c.Limits.SlowWorkers != started.Limits.SlowWorkers,
		"log.format":          cmp.Or(c.Log.Format, "text") != cmp.Or(started.Log.Format, "text"),
	} {
		if differs {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}
