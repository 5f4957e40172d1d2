package load

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/tocsin-mcx/tocsin/internal/lab"
	"github.com/tocsin-mcx/tocsin/pipeline/transport"
)

// User returns the caller who has the number in [lab.InviteTemplate].
func User(n int) lab.User { return lab.User(fmt.Sprintf("u%0*d", len(lab.UserMark), n)) }

// AddUsers gives a site numbered users, from 0 on, each with the officer's profile.
func AddUsers(site *lab.Site, users int) error {
	model, err := os.ReadFile(site.Path("documents/officer.xml"))
	if err != nil {
		return err
	}
	for n := range users {
		path := site.Path(fmt.Sprintf("documents/load/%04d/%s.xml", n/1000, User(n)))
		if n%1000 == 0 {
			if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
				return err
			}
		}
		profile := strings.ReplaceAll(string(model), lab.Officer.ID(), User(n).ID())
		if err := os.WriteFile(path, []byte(profile), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// LogOn authorises the first numbered users at a node, with the site's key.
func LogOn(site *lab.Site, node transport.Endpoint, users int) error {
	// Few enough at once for the default buffer of a UDP socket.
	return SendAll(node, LogOns(site, users), 32)
}

// LogOns returns a PUBLISH for each of the first numbered users.
func LogOns(site *lab.Site, users int) [][]byte {
	requests := make([][]byte, users)
	for n := range requests {
		requests[n] = lab.Authorise(User(n), site.Token(User(n))).Bytes()
	}
	return requests
}

// SendAll sends requests, a window at a time. Each must get a 200.
func SendAll(node transport.Endpoint, requests [][]byte, window int) error {
	client, err := lab.Dial(node)
	if err != nil {
		return err
	}
	defer client.Close()
	for sent, done := 0, 0; done < len(requests); done++ {
		for ; sent < min(len(requests), done+window); sent++ {
			if err := client.Write(requests[sent]); err != nil {
				return err
			}
		}
		response, err := client.Receive()
		if err != nil {
			return fmt.Errorf("logging on: %w", err)
		}
		if response.Status() != 200 {
			return fmt.Errorf("logging on %s: status %d, Warning %q", response.Header("From"), response.Status(), response.Header("Warning"))
		}
	}
	return nil
}
