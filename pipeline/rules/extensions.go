package rules

import (
	"strings"

	"github.com/tocsin-mcx/tocsin/parse"
)

// optionTags are the extensions that a request may require (RFC 3261 8.2.2.3).
var optionTags = []string{"timer", "recipient-list-invite", "resource-priority", "tdialog", "norefersub"}

var supported = "Supported: " + strings.Join(optionTags, ", ") + "\r\n"

func extensionsAreSupported(r *Request) bool {
	if !r.message.Has(parse.Require) || r.message.Method() == parse.Cancel {
		return true
	}
	from := len(r.text)
	r.text = appendUnsupported(r, r.text)
	return len(r.text) == from
}

// appendUnsupported appends the Unsupported line, if there is anything to put in it.
func appendUnsupported(r *Request, dst []byte) []byte {
	separator := "Unsupported: "
	for value := range r.message.Values(parse.Require) {
		for item := range parse.List(value) {
			tag, params, err := parse.Token(item)
			if err != nil || len(params) > 0 {
				r.fail(parse.Require.Malformed())
			} else if !isOptionTag(tag) {
				dst = append(append(dst, separator...), tag...)
				separator = ", "
			}
		}
	}
	if separator == ", " {
		dst = append(dst, "\r\n"...)
	}
	return dst
}

func isOptionTag(tag []byte) bool {
	for _, known := range optionTags {
		if parse.EqualFold(tag, known) {
			return true
		}
	}
	return false
}

func extensionIsUnsupported(r *Request) string {
	_, tags, _ := strings.Cut(strings.TrimSpace(string(appendUnsupported(r, nil))), " ")
	return "the request requires " + tags
}
