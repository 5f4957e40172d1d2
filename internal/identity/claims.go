package identity

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/tocsin-mcx/tocsin/parse"
	"github.com/tocsin-mcx/tocsin/tables"
)

// claims is the payload of an access token (TS 33.180 B.2.2).
type claims struct {
	Issuer    string           `json:"iss,omitempty"`
	Audience  jwt.Audience     `json:"aud,omitempty"`
	Expiry    *jwt.NumericDate `json:"exp,omitempty"`
	NotBefore *jwt.NumericDate `json:"nbf,omitempty"`
	MCPTTID   string           `json:"mcptt_id,omitempty"`
	MCDataID  string           `json:"mcdata_id,omitempty"`
	Scope     scopes           `json:"scope"`
}

// scopes comes as one string with spaces, or as an array.
type scopes []string

func (s *scopes) UnmarshalJSON(data []byte) error {
	var text string
	if json.Unmarshal(data, &text) == nil {
		*s = strings.Fields(text)
		return nil
	}
	return json.Unmarshal(data, (*[]string)(s))
}

func (s *scopes) MarshalJSON() ([]byte, error) { return json.Marshal(strings.Join(*s, " ")) }

// serviceScopes has the scopes that grant each service: the current name first.
var serviceScopes = [len(tables.Services)][]string{
	tables.MCPTT:  {"3gpp:mc:ptt_service", "3gpp:mcptt:ptt_server"},
	tables.MCData: {"3gpp:mc:data_service"},
}

// leeway is the most clock skew that TS 33.180 allows.
const leeway = 30 * time.Second

func (c *claims) check(policy Policy, service tables.Service, now time.Time) error {
	switch wanted := serviceScopes[service]; {
	case c.Expiry == nil:
		return errors.New("it has no exp claim")
	case now.Add(-leeway).After(c.Expiry.Time()):
		return fmt.Errorf("it expired at %s", c.Expiry.Time().UTC().Format(time.RFC3339))
	case c.NotBefore != nil && now.Add(leeway).Before(c.NotBefore.Time()):
		return fmt.Errorf("it is not valid before %s", c.NotBefore.Time().UTC().Format(time.RFC3339))
	case policy.Issuer != "" && c.Issuer != policy.Issuer:
		return fmt.Errorf("its issuer is %q, not %q", c.Issuer, policy.Issuer)
	case policy.Audience != "" && !c.Audience.Contains(policy.Audience):
		return fmt.Errorf("its audience does not include %q", policy.Audience)
	case !slices.ContainsFunc(c.Scope, func(scope string) bool { return slices.Contains(wanted, scope) }):
		return fmt.Errorf("its scope lacks %s", wanted[0])
	}
	return nil
}

func (c *claims) user(service tables.Service) (string, error) {
	id, err := parse.Identity([...]string{tables.MCPTT: c.MCPTTID, tables.MCData: c.MCDataID}[service])
	if err != nil {
		return "", fmt.Errorf("its %s_id claim is missing or not a URI", service)
	}
	return id, nil
}
