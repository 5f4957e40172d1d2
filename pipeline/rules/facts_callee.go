package rules

// callee is the user whom the info body's request-uri names.
type callee struct {
	id      [1][]byte // an array, to be given as a list
	clients []client
}

// calleeClients returns the callee's clients that have passed every step so far.
func (r *Request) calleeClients() []client {
	c := &r.callee
	if r.learns(calleeFact) {
		c.id[0], c.clients = r.infoIdentity(requestURI), c.clients[:0]
		user := r.bindings().ByID(c.id[0])
		for b := range user.Bindings() {
			c.clients = r.appendClient(c.clients, user.ID(), b)
		}
	}
	return c.clients
}

// someClient is a step that keeps the callee's clients for which passes holds.
// If there is none it fails, and keeps them all to explain why.
func someClient(passes func(*Request, *client) bool) func(*Request) bool {
	return func(r *Request) bool {
		clients, kept := r.calleeClients(), 0
		for i := range clients {
			if passes(r, &clients[i]) {
				clients[kept] = clients[i]
				kept++
			}
		}
		if kept > 0 {
			r.callee.clients = clients[:kept]
		}
		return kept > 0
	}
}
