package store

import (
	"errors"
	"net/url"
	"strings"

	"github.com/redis/go-redis/v9"
)

// These errors quote nothing: in a malformed URL any part may be the password.
var (
	errScheme = errors.New("a store is a folder, or a redis://, rediss://, redis+cluster:// or rediss+cluster:// URL")
	errURL    = errors.New("the Redis URL is not of the form redis://[user:password@]host[:port][/database]; " +
		"special characters in a password must be percent-encoded")
	errURLOptions      = errors.New("the Redis URL has a database number or an option that is not valid")
	errClusterDatabase = errors.New("a Redis Cluster URL cannot name a database")
)

// IsRedis reports whether location is a Redis URL and not a folder.
func IsRedis(location string) bool {
	scheme, _, found := strings.Cut(location, "://")
	scheme = strings.TrimSuffix(strings.ToLower(scheme), "+cluster")
	return found && (scheme == "redis" || scheme == "rediss")
}

// CheckLocation checks the syntax of a location. It opens nothing.
func CheckLocation(location string) error {
	switch {
	case IsRedis(location):
		_, err := parseRedisURL(location)
		return err
	case location == "" || strings.Contains(location, "://"):
		return errScheme
	}
	return nil
}

// redisURL holds the options for one server or those for a cluster.
type redisURL struct {
	name    string // without credentials, for messages
	server  *redis.Options
	cluster *redis.ClusterOptions
}

func parseRedisURL(location string) (redisURL, error) {
	u, err := url.Parse(location)
	// A bare "#" or "?" in a password would turn its first part into the address.
	if err != nil || u.Hostname() == "" || u.Fragment != "" || strings.Contains(u.RawQuery, "@") {
		return redisURL{}, errURL
	}
	parsed := redisURL{name: u.Scheme + "://" + u.Host}
	var clustered bool
	u.Scheme, clustered = strings.CutSuffix(u.Scheme, "+cluster")
	switch {
	case !clustered:
		parsed.server, err = redis.ParseURL(u.String())
	case u.Path != "" && u.Path != "/":
		return redisURL{}, errClusterDatabase
	default:
		parsed.cluster, err = redis.ParseClusterURL(u.String())
	}
	if err != nil {
		return redisURL{}, errURLOptions
	}
	return parsed, nil
}
