//go:build unix

package redistest

import "syscall"

// Pause freezes the server. Its connections stay open and get no answers.
func (s *Server) Pause() { s.signal(syscall.SIGSTOP) }

// Resume undoes [Server.Pause].
func (s *Server) Resume() { s.signal(syscall.SIGCONT) }

func (s *Server) signal(signal syscall.Signal) {
	if err := s.process.Signal(signal); err != nil {
		s.t.Fatal(err)
	}
}
