package registry

import (
	"cmp"

	"github.com/tocsin-mcx/tocsin/tables"
)

// maySame reports whether nothing tells two devices apart.
func maySame(a, b tables.Device) bool {
	if a.Instance != "" && b.Instance != "" {
		return a.Instance == b.Instance
	}
	return a.Token == b.Token || a.Token == "" || b.Token == ""
}

// isSame reports whether something shows two devices to be one.
func isSame(a, b tables.Device) bool {
	if a.Instance != "" && b.Instance != "" {
		return a.Instance == b.Instance
	}
	return a.Token == b.Token && a.Token != ""
}

// isAlike is maySame, but takes a device that names its instance for another than
// one that has registered without.
func isAlike(a, b tables.Device) bool {
	return isSame(a, b) || a.Instance == b.Instance && maySame(a, b)
}

// merged returns what is known of a device once it has been seen again.
func merged(known, seen tables.Device) tables.Device {
	if seen.Token != "" {
		known.Token, known.Shares = seen.Token, seen.Shares || known.Shares && known.Token == seen.Token
	}
	known.Instance = cmp.Or(seen.Instance, known.Instance)
	return known
}
