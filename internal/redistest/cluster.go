package redistest

import (
	"net"
	"strings"
	"testing"
	"time"
)

// Cluster is a Redis Cluster of two primaries with half of the slots each.
type Cluster struct {
	Servers [2]*Server
}

// StartCluster returns once the cluster serves all slots.
func StartCluster(t testing.TB) *Cluster {
	t.Helper()
	const half = 8192
	var c Cluster
	var bus string
	for i := range c.Servers {
		c.Servers[i] = start(t, nil, func(port string) []string {
			bus = freePort(t)
			return []string{"--port", port, "--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-announce-ip", "127.0.0.1"}
		})
		c.Servers[i].Do("CLUSTER", "ADDSLOTSRANGE", i*half, (i+1)*half-1)
	}
	host, port, _ := net.SplitHostPort(c.Servers[1].addr)
	c.Servers[0].Do("CLUSTER", "MEET", host, port, bus)

	deadline := time.Now().Add(patience)
	for _, s := range c.Servers {
		for !strings.Contains(s.Do("CLUSTER", "INFO").String(), "cluster_state:ok") {
			if time.Now().After(deadline) {
				t.Fatal("the cluster has not formed")
			}
			time.Sleep(50 * time.Millisecond)
		}
	}
	return &c
}

// URL returns the cluster's location as a store.
func (c *Cluster) URL() string {
	return "redis+cluster://" + c.Servers[0].addr + "?addr=" + c.Servers[1].addr
}
