package parse

// MediaType is the value of Content-Type, or an item of Accept (RFC 3261 20.15).
type MediaType struct {
	Type, Subtype []byte
	Params        Params
}

// Scan reads value, which must be one media type.
func (t *MediaType) Scan(value []byte) error {
	*t = MediaType{}
	typeEnd := skipLong(value, 0, token)
	slash := skip(value, typeEnd, space)
	if typeEnd == 0 || !at(value, slash, '/') {
		return errMediaType
	}
	from := skip(value, slash+1, space)
	end := skipLong(value, from, token)
	params, ok := finalParams(value, end)
	if end == from || !ok {
		return errMediaType
	}
	t.Type, t.Subtype, t.Params = value[:typeEnd], value[from:end], params
	return nil
}

// Is reports whether t is the type with the name, such as "application/sdp",
// which must be in lower case.
func (t *MediaType) Is(name string) bool {
	n := len(t.Type)
	return len(name) == n+1+len(t.Subtype) && t.spells(name, n)
}

func (t *MediaType) spells(name string, slash int) bool {
	return name[slash] == '/' && EqualFold(t.Subtype, name[slash+1:]) && EqualFold(t.Type, name[:slash])
}

// IsMultipart reports whether t is any multipart type.
func (t *MediaType) IsMultipart() bool { return EqualFold(t.Type, "multipart") }
