//go:build !unix

package redistest

// Pause skips the test, since this system has no SIGSTOP.
func (s *Server) Pause() { s.t.Skip("a process cannot be paused on this system") }

// Resume undoes [Server.Pause].
func (*Server) Resume() {}
