package tables

// Service is a mission-critical service. Each has its own users, bindings and
// warning texts.
type Service uint8

// The services.
const (
	MCPTT  Service = iota // push to talk, TS 24.379
	MCData                // short data and files, TS 24.282
)

// Services lists every service. Its length sizes an array indexed by Service.
var Services = [...]Service{MCPTT, MCData}

// String returns "mcptt" or "mcdata", as in configuration keys and XML names.
func (s Service) String() string { return [...]string{"mcptt", "mcdata"}[s] }

// Title returns "MCPTT" or "MCData".
func (s Service) Title() string { return [...]string{"MCPTT", "MCData"}[s] }
