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

// logOnWindow is few enough requests for the default buffer of a UDP socket.
const logOnWindow = 32

// LogOn authorises the first numbered users at a node, with the site's key.
func LogOn(site *lab.Site, node transport.Endpoint, users int) error {
	client, err := lab.Dial(node)
	if err != nil {
		return err
	}
	defer client.Close()
	for sent, done := 0, 0; done < users; done++ {
		for ; sent < min(users, done+logOnWindow); sent++ {
			if err := client.Send(lab.Authorise(User(sent), site.Token(User(sent)))); err != nil {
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
