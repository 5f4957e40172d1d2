package metrics

import (
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tocsin-mcx/tocsin/pipeline/rules"
	"github.com/tocsin-mcx/tocsin/tables"
)

type collector func() Stats

// Describe describes nothing, which makes the collector an unchecked one.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (stats collector) Collect(out chan<- prometheus.Metric) {
	family := func(kind prometheus.ValueType, name, help string, labels ...string) func(float64, ...string) {
		description := prometheus.NewDesc("tocsin_"+name, help, labels, nil)
		return func(value float64, values ...string) {
			out <- prometheus.MustNewConstMetric(description, kind, value, values...)
		}
	}
	const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue
	s := stats()

	refusals := family(counter, "refusals_total", "Requests refused, by this node or by the party behind it.", "service", "status", "warning")
	for kind, n := range s.Refusals() {
		refusals(float64(n), kind.Service, strconv.Itoa(kind.Status), strconv.Itoa(kind.Warning))
	}
	classes, ignored := map[[2]string]uint64{}, uint64(0)
	for v, n := range s.Verdicts {
		if v.Outcome == rules.Ignored {
			ignored += n
		} else {
			classes[[2]string{v.Class.String(), outcomeOf(v)}] += n
		}
	}
	requests := family(counter, "requests_total", "Requests judged by the checks.", "class", "outcome")
	for labels, n := range classes {
		requests(float64(n), labels[:]...)
	}
	family(counter, "received_total", "Messages from trusted senders.")(float64(s.Received))
	family(counter, "continued_total", "Messages that went to their transaction or dialog.")(float64(s.Continued))
	drops := family(counter, "drops_total", "Messages, responses and connections dropped.", "cause")
	for cause, n := range map[string]uint64{
		"untrusted": s.Untrusted, "kernel": s.Overflowed, "overload": s.Shed, "unanswerable": ignored, "unsent": s.Unsent,
		"connection_limit": s.TurnedAway, "stream_timeout": s.TimedOut, "panic": s.Panics,
	} {
		drops(float64(n), cause)
	}

	queues := family(gauge, "queue_depth", "Jobs that wait for a shard, and messages that wait for the slow pool or are in it.", "queue")
	queues(float64(s.Jobs), "shards")
	queues(float64(s.Queued), "slow")
	bindings := family(gauge, "bindings", "Authorised clients.", "service")
	for _, service := range tables.Services {
		bindings(float64(s.Bindings[service]), service.String())
	}
	family(gauge, "calls", "Calls that a function of this node has a part in.")(float64(s.Calls))
	family(gauge, "gateway_calls", "Calls that cross the gateway.")(float64(s.CrossingCalls))
	family(gauge, "subscriptions", "Subscriptions to users' affiliations and aliases.")(float64(s.Subscriptions))
	family(gauge, "transactions", "Server and client transactions.")(float64(s.Transactions))
	family(gauge, "dialogs", "SIP dialogs.")(float64(s.Dialogs))
	family(gauge, "connections", "TCP and TLS connections.")(float64(s.Connections))
	family(gauge, "media_ports", "UDP ports in use for media.")(float64(s.MediaPorts))
	family(gauge, "store_up", "1 while the store takes changes.")(flag(s.StoreUp))
	family(gauge, "ready", "1 while the node takes new requests.")(flag(s.Ready))
}

func outcomeOf(v rules.Verdict) string {
	switch {
	case v.Outcome == rules.Admitted:
		return "admitted"
	case v.Status < 400:
		return "answered"
	}
	return "refused"
}
