// Package config reads tocsin.yaml. docs/configuration.md describes each key.
package config

import (
	"log/slog"
	"net/netip"
	"path/filepath"

	"github.com/tocsin-mcx/tocsin/internal/content"
	"github.com/tocsin-mcx/tocsin/internal/source"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// Config is a node's configuration. A section that is left out is nil or zero.
type Config struct {
	Host       Host                 `yaml:"host"`
	Listen     []transport.Endpoint `yaml:"listen"`
	Advertise  Host                 `yaml:"advertise"`
	TLS        *TLS                 `yaml:"tls"`
	Core       Peers                `yaml:"core"`
	Documents  string               `yaml:"documents"`
	Store      string               `yaml:"store"`
	Cluster    *Cluster             `yaml:"cluster"`
	Identity   Identity             `yaml:"identity"`
	Admin      *Admin               `yaml:"admin"`
	MCPTT      *MCPTT               `yaml:"mcptt"`
	MCData     *MCData              `yaml:"mcdata"`
	Media      *Media               `yaml:"media"`
	Protection *Protection          `yaml:"protection"`
	Gateway    *Gateway             `yaml:"gateway"`
	Limits     Limits               `yaml:"limits"`
	Log        Log                  `yaml:"log"`

	// File is where the configuration was read from.
	File string
	// lines has the line of each key, by a path like "core.trusted[0]".
	lines map[string]int
}

// TLS is the node's certificate and the authority of its peers.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	CAFile   string `yaml:"ca_file"`
}

// Peers is where requests go to, and who may send them.
type Peers struct {
	NextHop Hop      `yaml:"next_hop"`
	Trusted Networks `yaml:"trusted"`
}

// Cluster is how nodes that share a Redis reach one another.
type Cluster struct {
	URI     Hop      `yaml:"uri"`
	Trusted Networks `yaml:"trusted"`
}

// Identity says which access tokens to believe.
type Identity struct {
	Issuer   string `yaml:"issuer"`
	Audience string `yaml:"audience"`
	Keys     string `yaml:"keys"`
	CAFile   string `yaml:"ca_file"`
}

// Admin is the HTTP interface for operators.
type Admin struct {
	Listen    HostPort `yaml:"listen"`
	TokenFile string   `yaml:"token_file"`
	CertFile  string   `yaml:"cert_file"`
	KeyFile   string   `yaml:"key_file"`
}

// MCPTT is the push-to-talk service.
type MCPTT struct {
	Serve struct {
		Originating    ID `yaml:"originating"`
		Terminating    ID `yaml:"terminating"`
		PreEstablished ID `yaml:"pre_established"`
		Private        ID `yaml:"private"`
		Ambient        ID `yaml:"ambient"`
		Group          ID `yaml:"group"`
	} `yaml:"serve"`
	Routes map[Domain]struct {
		Private       ID `yaml:"private"`
		FirstToAnswer ID `yaml:"first_to_answer"`
		Ambient       ID `yaml:"ambient"`
		Group         ID `yaml:"group"`
		Terminating   ID `yaml:"terminating"`
	} `yaml:"routes"`
	Allow struct {
		Prearranged *bool `yaml:"prearranged"`
		Chat        *bool `yaml:"chat"`
	} `yaml:"allow"`
	MaxPrivateCalls Count       `yaml:"max_private_calls"`
	AmbientPeers    []ID        `yaml:"ambient_peers"`
	GatewayUEs      []GatewayUE `yaml:"gateway_ues"`
	Migrants        []Migrant   `yaml:"migrants"`
	// MigrationNotice is the req-type of the notice, whose value is unconfirmed.
	MigrationNotice string `yaml:"migration_notice"`
}

// GatewayUE is a device that other clients reach the network through.
type GatewayUE struct {
	ID        ID       `yaml:"id"`
	Addresses Networks `yaml:"addresses"`
}

// Migrant is a user who is visiting from another system.
type Migrant struct {
	ID        ID `yaml:"id"`
	PrimaryID ID `yaml:"primary_id"`
	Notify    ID `yaml:"notify"`
}

// MCData is the data service.
type MCData struct {
	Serve struct {
		Originating ID `yaml:"originating"`
		Terminating ID `yaml:"terminating"`
		Controlling ID `yaml:"controlling"`
	} `yaml:"serve"`
	Routes map[Domain]struct {
		Controlling ID `yaml:"controlling"`
		Terminating ID `yaml:"terminating"`
	} `yaml:"routes"`
	ContentServers content.Origins `yaml:"content_servers"`
}

// Media is where the node relays speech and controls the floor.
type Media struct {
	Address netip.Addr `yaml:"address"`
	Ports   Ports      `yaml:"ports"`
}

// Protection holds the keys for XML confidentiality and integrity.
type Protection struct {
	Domain Domain `yaml:"domain"`
	Keys   []struct {
		ID      uint32 `yaml:"id"`
		Owner   ID     `yaml:"owner"`
		KeyFile string `yaml:"key_file"`
	} `yaml:"keys"`
}

// Limits bounds and tunes the node. Zero takes the default.
type Limits struct {
	MessageBytes        Count    `yaml:"message_bytes"`
	HeaderFields        Count    `yaml:"header_fields"`
	BodyParts           Count    `yaml:"body_parts"`
	BodyNesting         Count    `yaml:"body_nesting"`
	XMLDepth            Count    `yaml:"xml_depth"`
	ResourceListEntries Count    `yaml:"resource_list_entries"`
	StreamTimeout       Duration `yaml:"stream_timeout"`
	DocumentBytes       Count    `yaml:"document_bytes"`
	Connections         Count    `yaml:"connections"`
	Transactions        Count    `yaml:"transactions"`
	Calls               Count    `yaml:"calls"`
	RingTimeout         Duration `yaml:"ring_timeout"`
	SessionExpires      Duration `yaml:"session_expires"`
	MinSessionExpires   Duration `yaml:"min_session_expires"`
	DrainTimeout        Duration `yaml:"drain_timeout"`
	SlowQueue           Count    `yaml:"slow_queue"`
	SlowWorkers         Count    `yaml:"slow_workers"`
	Shards              Count    `yaml:"shards"`
	UDPSockets          Count    `yaml:"udp_sockets"`
}

// Log is the form of the log.
type Log struct {
	Format LogFormat  `yaml:"format"`
	Level  slog.Level `yaml:"level"`
}

// Load reads a configuration and lists all that is wrong with it. It returns nil
// only if the file cannot be read as YAML at all.
func Load(file string) (*Config, source.Problems) {
	c := &Config{File: file, lines: map[string]int{}}
	d := decoder{config: c}
	text, err := source.ReadText(file, source.DefaultLimit)
	if err != nil {
		d.problems.Errorf(file, 0, "%v", err)
		return nil, d.problems
	}
	if !d.decodeFile(text) {
		return nil, d.problems
	}
	d.validate()
	return c, d.problems
}

// Path resolves a path from the configuration, which is relative to its file.
func (c *Config) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(c.File), name)
}

// Line returns the line of a key such as "identity.keys", or 0 if it is absent.
func (c *Config) Line(key string) int { return c.lines[key] }
